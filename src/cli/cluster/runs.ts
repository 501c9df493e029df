import { randomBytes } from "node:crypto";
import { type Backup, backupKind } from "../../api/backup.ts";
import { type Restore, restoreKind } from "../../api/restore.ts";
import { Failure } from "../../base/failure.ts";
import { hasStatus, pathOf } from "../../kube/client.ts";
import { conditionOf } from "../../kube/conditions.ts";
import { badInput } from "../exit-codes.ts";
import { nearest } from "../input/nearest.ts";
import type { RunState } from "../view/run.ts";
import type { Cluster } from "./cluster.ts";

export type Run = Backup | Restore;

export interface RunManifest {
  apiVersion: string;
  kind: string;
  metadata: { name: string; namespace: string | undefined };
  spec: object;
}

export function pathOfRun({ kind, metadata }: Run): string {
  return pathOf(kind === "Backup" ? backupKind : restoreKind, metadata.namespace, metadata.name);
}

/** Such as `backup/nightly`. */
export function referenceTo({ kind, metadata }: { kind: string; metadata: { name: string } }): string {
  return `${kind.toLowerCase()}/${metadata.name}`;
}

export function stateOf({ kind, metadata, status = {} }: Run): RunState {
  const { reason = "Pending", message = "" } = conditionOf(status, "Ready") ?? {};
  return { kind, name: metadata.name, status, reason, message };
}

export function newRunName(start: string): string {
  const stamp = new Date().toISOString().replace(/\D/g, "").slice(0, 14);
  return `${start.slice(0, 40).replace(/[-.]+$/, "")}-${stamp}-${randomBytes(2).toString("hex")}`;
}

/** Strict, so that CRDs of an older release refuse a field rather than drop it. Ctrl-C does not cut it short. */
export async function createRun<Created extends Run>(cluster: Cluster, manifest: RunManifest): Promise<Created> {
  cluster.signal.throwIfAborted();
  const path = pathOf(manifest.kind === "Backup" ? backupKind : restoreKind, cluster.namespace);
  return cluster.client
    .request<Created>("POST", `${path}?fieldValidation=Strict`, { body: manifest })
    .catch((error) => {
      if (!hasStatus(error, 409)) throw error;
      throw badInput(
        `${manifest.kind} "${manifest.metadata.name}" exists already. Choose another --name, or leave it out.`,
      );
    });
}

/** By `NAME`, `backup/NAME`, `restore/NAME`, or a Backup's stored id. */
export async function findRun(cluster: Cluster, typed: string): Promise<Run> {
  const [, prefix, name = ""] = /^(?:(?:lb)?(backup|restore)s?(?:\.lifeboat\.dev)?\/)?(.+)$/is.exec(typed) ?? [];
  const kinds = [backupKind, restoreKind].filter(({ kind }) => !prefix || kind.toLowerCase() === prefix.toLowerCase());
  const named = /^[a-z0-9]/.test(name) ? await Promise.all(kinds.map((kind) => cluster.get(kind, name))) : [];
  const [first, second] = named.filter((run) => run !== undefined) as Run[];
  if (second)
    throw badInput(`A Backup and a Restore are both called "${name}". Say backup/${name} or restore/${name}.`);
  if (first) return first;

  const all = (await Promise.all(kinds.map((kind) => cluster.list(kind)))).flat() as Run[];
  const byId = all.find(({ kind, status }) => kind === "Backup" && status?.backupId === name);
  if (byId) return byId;
  const names = all.map(({ metadata }) => metadata.name);
  const guess = nearest(name, names);
  throw new Failure(
    "ResourceMissing",
    `Namespace "${cluster.namespace}" has no ${kinds.map(({ kind }) => kind).join(" or ")} "${name}". ` +
      (guess ? `Did you mean "${guess}"?` : '"kubectl get lifeboat" shows what there is.'),
  );
}
