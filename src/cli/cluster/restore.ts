import { isDeepStrictEqual } from "node:util";
import { backupKind } from "../../api/backup.ts";
import { type Restore, restoreKind } from "../../api/restore.ts";
import { storageKind } from "../../api/storage.ts";
import { targetKind } from "../../api/target.ts";
import { readId } from "../../catalog/dating.ts";
import { addressesOf } from "../../tenant/addresses.ts";
import { badInput, EXIT, type ExitCode } from "../exit-codes.ts";
import type { Terminal } from "../terminal.ts";
import { printResult } from "../view/output.ts";
import { changeLines, concludeRun } from "../view/run.ts";
import { type Cell, fields, momentOf, type Screen } from "../view/text.ts";
import { Cluster } from "./cluster.ts";
import { follow, seeThrough } from "./follow.ts";
import { manifestOf, printManifest } from "./manifest.ts";
import { assertNameUnused, type RestoreFields, type RestoreFlags, restoreFields } from "./restore-spec.ts";
import { createRun, newRunName, pathOfRun, type RunManifest, referenceTo, stateOf } from "./runs.ts";

export async function restore(terminal: Terminal, target: string | undefined, flags: RestoreFlags): Promise<ExitCode> {
  if (!flags.dryRun && !flags.yes && !terminal.canAsk) {
    throw badInput("A restore replaces data, and there is no terminal to ask on. Add --yes, or --dry-run to preview.");
  }
  if (!flags.preview && (!flags.yes || flags.dryRun)) throw badInput("--no-preview needs --yes, and no --dry-run.");
  using lifetime = new DisposableStack();
  let opened: Cluster | undefined;
  const open = (): Cluster => (opened ??= lifetime.use(new Cluster(flags, terminal.signal)));

  let wish = await restoreFields(open, target, flags);
  const manifestFor = (spec: RestoreFields): RunManifest =>
    manifestOf(restoreKind, flags.name ?? newRunName(spec.targetRef.name), spec, flags);
  const manifest = manifestFor(wish);
  if (flags.dryRun === "client") return await printManifest(terminal, manifest, flags);

  const cluster = open();
  const addressesNow = async (): Promise<string[]> =>
    addressesOf((await cluster.need(targetKind, wish.targetRef.name)).spec, cluster.namespace);
  const shownAddresses = await addressesNow();
  for (const storage of [wish.from.storageRef, wish.safetyStorageRef]) {
    if (storage) await cluster.need(storageKind, storage.name);
  }
  if (flags.name) await assertNameUnused(cluster, flags.name);
  if (flags.preview) {
    const seen = await preview(terminal, cluster, manifest);
    const state = { ...stateOf(seen), kind: "The", name: "preview" };
    if (state.status.phase !== "Completed") return concludeRun(terminal, state);
    if (flags.dryRun) {
      const forPeople = (): string[] => previewLines(seen, cluster, terminal);
      await printResult(terminal, flags.output, { data: seen, names: [referenceTo(seen)], forPeople });
      return concludeRun(terminal, state);
    }
    terminal.show(previewLines(seen, cluster, terminal.notes));
    concludeRun(terminal, state);
    const question = `Restore into ${cluster.namespace}/${wish.targetRef.name} in cluster ${cluster.client.label}?`;
    if (!flags.yes && !(await terminal.confirm(question))) {
      terminal.note("Nothing was restored.");
      return EXIT.failed;
    }
    if (!isDeepStrictEqual(await addressesNow(), shownAddresses)) {
      throw badInput(
        `BackupTarget "${wish.targetRef.name}" was changed after the preview. Nothing was restored; run the command again.`,
      );
    }
    wish = await pinned(cluster, wish, seen);
  }
  return await seeThrough(terminal, cluster, await createRun(cluster, manifestFor(wish)), flags);
}

/** Has the operator make every check, through a dry-run Restore that is gone again afterwards. */
async function preview(terminal: Terminal, cluster: Cluster, manifest: RunManifest): Promise<Restore> {
  terminal.note("Checking the backup and the target. Nothing is written yet.");
  const metadata = { ...manifest.metadata, name: newRunName("preview") };
  const created = await createRun<Restore>(cluster, {
    ...manifest,
    metadata,
    spec: { ...manifest.spec, dryRun: true },
  });
  try {
    return await follow(terminal, cluster, created);
  } finally {
    await cluster.client
      .delete(pathOfRun(created))
      .catch(() => terminal.warn(`The dry run ${referenceTo(created)} could not be deleted. It writes nothing.`));
  }
}

/** A backup that finishes while the question is open must not become the one that is restored. */
async function pinned(cluster: Cluster, wish: RestoreFields, { status }: Restore): Promise<RestoreFields> {
  const { latest, ...from } = wish.from;
  if (status?.backupId === undefined) return wish;
  if (latest) return { ...wish, from: { ...from, backupId: status.backupId } };
  const name = from.backupRef?.name;
  if (name && (await cluster.need(backupKind, name)).status?.backupId !== status.backupId) {
    throw badInput(`Backup "${name}" was replaced after the preview. Nothing was restored; run the command again.`);
  }
  return wish;
}

function previewLines(seen: Restore, cluster: Cluster, screen: Screen): string[] {
  const { metadata, spec, status = {} } = seen;
  const { secondMs } = readId(status.backupId ?? "");
  const safety: Cell = spec.safetyBackup
    ? "the target is backed up first, so this can be undone"
    : { text: "none, so this CANNOT be undone", colour: "red" };
  const facts: [string, Cell][] = [
    ["Cluster", cluster.client.label],
    ["Target", `${metadata.namespace}/${spec.targetRef.name}`],
    ["Backup", status.backupId ?? status.engineBackupId],
    ["Taken", secondMs === undefined ? undefined : momentOf(new Date(secondMs).toISOString())],
    ["Size", status.size],
    ["From", status.location],
    ["Safety", safety],
    ["Changes", status.changes?.length ? String(status.changeCount) : stateOf(seen).message],
  ];
  return [...fields(facts, screen), ...changeLines(status, screen.paint)];
}
