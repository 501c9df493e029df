import { createHash } from "node:crypto";
import { type Backup, type BackupStatus, backupKind, PURPOSE_LABEL, SCHEDULE_LABEL } from "../../api/backup.ts";
import { objectName } from "../../api/fields.ts";
import { isFinished } from "../../api/run.ts";
import { backupFolder, HOLD_NAME, MANIFEST_NAME } from "../../archive/layout.ts";
import type { Manifest } from "../../archive/manifest.ts";
import type { Place } from "../../archive/repository.ts";
import { Failure, toFailure } from "../../base/failure.ts";
import { printable } from "../../base/text.ts";
import { deadline, poll } from "../../base/waiting.ts";
import { isForeign } from "../../catalog/history.ts";
import { statusOfStored, withStoredTime } from "../../catalog/status.ts";
import { hasStatus, pathOf } from "../../kube/client.ts";
import { type Health, withHealth } from "../../kube/conditions.ts";
import type { WorkQueue } from "../../kube/queue.ts";
import { keyOf } from "../../kube/watch-cache.ts";
import { openStorage } from "../../tenant/tenant.ts";
import { withHold } from "../backup-findings.ts";
import { marksOf } from "../schedule/children.ts";
import { inTime } from "../time-limit.ts";
import { hasNewSpec, problemOf, storedName, type Upkeep } from "../upkeep.ts";

const FAULT_RECHECK_MS = 30_000;
const CACHE_LAG_MS = 60_000;
const MAX_WARNINGS = 20;

export interface Found {
  manifest: Manifest;
  place: Place;
  /** When the store wrote the manifest. */
  modified: Date;
  isHeld: boolean;
}

/** Whose a backup is. Another installation's must not pass for a success of a schedule here that has the same name. */
export function ownerOf(manifest: Manifest, installation: string): Pick<BackupStatus, "schedule" | "foreign"> {
  if (isForeign(manifest, installation)) return { schedule: undefined, foreign: true };
  return { schedule: objectName.safeParse(manifest.origin.schedule).data };
}

/** Backup objects with `spec.backupId`. They stand for a stored backup, and get their status from its manifest. */
export class CatalogEntries {
  readonly queue: WorkQueue;
  readonly #upkeep: Upkeep;
  /** Entries that `create` is about to fill in, from a manifest that it has read already. */
  readonly #creating = new Set<string>();
  /** The uids of entries that `create` has filled in, while a lagging watch may still show them blank. */
  readonly #filled = new Set<string>();

  constructor(upkeep: Upkeep) {
    this.#upkeep = upkeep;
    this.queue = upkeep.newQueue("CatalogEntry", 4, (key) => this.#reconcile(key));
    const { backups } = upkeep.caches;
    backups.onChange((key, now, before) => {
      if (before && !now) this.#filled.delete(before.metadata.uid);
      if (now && !isBlank(now)) this.#filled.delete(now.metadata.uid);
      if (now && this.#filled.has(now.metadata.uid)) return;
      const isNews = hasNewSpec(now, before) || isFinished(before?.status);
      if (now && isBlank(now) && isNews && !this.#creating.has(key)) this.queue.add(key);
    });
    for (const backup of backups.values()) if (isBlank(backup)) this.queue.add(keyOf(backup));
  }

  /** False when the name was taken meanwhile, as by the sync of a storage that holds a copy. */
  async create(storage: string, installation: string, found: Found): Promise<boolean> {
    const { client, caches, fence } = this.#upkeep;
    const { namespace, target, id, tag, purpose } = found.manifest;
    const name = this.#nameFor(found.manifest);
    const key = `${namespace}/${name}`;
    if (this.#creating.has(key)) return false;
    const { schedule } = ownerOf(found.manifest, installation);
    const marks =
      purpose === "safety" ? { labels: { [PURPOSE_LABEL]: purpose } } : schedule && marksOf(SCHEDULE_LABEL, schedule);
    const body = {
      apiVersion: backupKind.apiVersion,
      kind: backupKind.kind,
      metadata: { name, ...marks },
      spec: { targetRef: { name: target }, storageRef: { name: storage }, backupId: id, tag },
    };

    this.#creating.add(key);
    try {
      await fence();
      const entry = await client.request<Backup>("POST", pathOf(backupKind, namespace), { body });
      await this.#fill(entry, installation, found);
      if (!caches.backups.get(key)) this.#filled.add(entry.metadata.uid);
      if (purpose === "safety") await this.#untilCached(key);
      return true;
    } catch (error) {
      this.queue.addSoon(key);
      if (hasStatus(error, 409)) return false;
      throw error;
    } finally {
      this.#creating.delete(key);
    }
  }

  /** The limit on safety backups is applied to the cache right after a sync, and the watch may lag behind. */
  async #untilCached(key: string): Promise<void> {
    const { caches, shutdown } = this.#upkeep;
    using limit = deadline(
      shutdown,
      CACHE_LAG_MS,
      new Failure("ClusterUnreachable", "The watch of Backups is behind."),
    );
    await poll(async () => isFinished(caches.backups.get(key)?.status) || undefined, limit.signal);
  }

  /** The backup's id where that is a free and valid name. */
  #nameFor(manifest: Manifest): string {
    const { namespace, id } = manifest;
    const plain = id
      .toLowerCase()
      .replace(/[^a-z0-9]+/g, "-")
      .replace(/-$/, "");
    if (!this.#upkeep.caches.backups.get(`${namespace}/${plain}`)) return plain;
    return `${plain}-${createHash("sha256").update(storedName(manifest)).digest("hex").slice(0, 6)}`;
  }

  async #reconcile(key: string): Promise<number | undefined> {
    const { caches, writers, shutdown, fence } = this.#upkeep;
    const entry = caches.backups.get(key);
    const { backupId: id, storageRef } = entry?.spec ?? {};
    if (!entry || !id || !storageRef || !isBlank(entry)) return undefined;
    const stored = { namespace: entry.metadata.namespace, target: entry.spec.targetRef.name, id };
    const tenant = this.#upkeep.tenantFor(stored.namespace);
    await fence();
    try {
      const found = await inTime(this.#upkeep, async ({ shutdown: signal }) => {
        using repository = await openStorage(tenant, storageRef.name, signal);
        const [manifest, place] = [await repository.readManifest(stored, signal), repository.placeOf(stored)];
        const files = await Array.fromAsync(repository.store.list(backupFolder(stored), signal));
        const fileOf = (name: string) => files.find((file) => file.key === backupFolder(stored) + name);
        if (!manifest) {
          throw new Failure("BackupNotFound", `There is no backup at ${place.location}. Check spec.backupId.`);
        }
        const modified = fileOf(MANIFEST_NAME)?.modified ?? new Date();
        return { manifest, place, modified, isHeld: fileOf(HOLD_NAME) !== undefined };
      });
      await this.#fill(entry, tenant.installation, found);
      return undefined;
    } catch (error) {
      shutdown.throwIfAborted();
      const health: Health = {
        state: toFailure(error).isTemporary || toFailure(error).reason === "TimedOut" ? "retrying" : "stalled",
        ...problemOf(error, tenant),
      };
      await writers.backups.status(entry, (status, { metadata }) =>
        isFinished(status) ? status : withHealth(status, health, metadata.generation),
      );
      return FAULT_RECHECK_MS;
    }
  }

  async #fill(entry: Backup, installation: string, { manifest, place, modified, isHeld }: Found): Promise<void> {
    const { purpose, origin, startTime, completionTime, warnings } = manifest;
    const what = purpose === "safety" ? `The safety backup of Restore "${printable(origin.run, 253)}"` : "A backup";
    const message =
      `${what}, found at ${place.location} To delete its data with this object, set deletionPolicy: Delete; ` +
      "otherwise the object comes back.";
    await this.#upkeep.writers.backups.status(entry, (before, current) => {
      if (isFinished(before)) return before;
      const status: Backup["status"] = {
        ...statusOfStored(manifest, place),
        ...ownerOf(manifest, installation),
        copies: before.copies,
        phase: "Completed",
        purpose: purpose === "safety" ? "Safety" : "Ordinary",
        startTime,
        completionTime,
        warnings: warnings.length > 0 ? warnings.slice(0, MAX_WARNINGS).map((text) => printable(text)) : undefined,
      };
      const health: Health = { state: "ready", reason: "Cataloged", message };
      return withHold(
        withHealth(withStoredTime(status, modified), health, current.metadata.generation),
        isHeld,
        current,
      );
    });
  }
}

function isBlank({ spec, status }: Backup): boolean {
  return spec.backupId !== undefined && !isFinished(status);
}
