import type { RestoreSpec } from "../../api/restore.ts";
import { isFinished } from "../../api/run.ts";
import type { Repository } from "../../archive/repository.ts";
import { Failure } from "../../base/failure.ts";
import { findLatest } from "../../catalog/latest.ts";
import { notPinned, storageIn } from "../pins.ts";
import type { Run } from "../run.ts";
import { Skip } from "./permit.ts";
import type { Choice } from "./record.ts";

/** Turns `spec.from` into one definite backup. */
export async function chooseSource(run: Run, { from, onlyIfEmpty }: RestoreSpec): Promise<Choice> {
  const { tenant, host, signal } = run;
  if (from.engineBackupId !== undefined) return { engineBackupId: from.engineBackupId };
  if (from.backupRef) return choiceOfBackup(run, from.backupRef.name);
  if (!from.storageRef) throw new Failure("InvalidSpec", "spec.from names no storage. Set from.storageRef.");

  const storage = from.storageRef.name;
  const scope = { namespace: from.sourceNamespace ?? tenant.namespace, target: from.sourceTarget ?? run.targetName };
  const repository = await openToRead(run, storage, scope.namespace, signal);
  await repository.store.probe(signal);
  const asker = { installation: tenant.installation, createdAt: host.createdAt, mayBeFirstInstall: onlyIfEmpty };
  const latest = from.latest && (await findLatest(repository, { ...scope, ...from.latest, ...asker }, signal));
  run.warn(...(latest?.warnings ?? []));
  const id = from.backupId ?? latest?.manifest.id;
  if (id !== undefined) return { storages: [storage], key: { ...scope, id } };

  // A tag or a time that matches none of the target's backups is a mistake, and not a first install.
  if (onlyIfEmpty && !(await findLatest(repository, { ...scope, ...asker }, signal))) {
    throw new Skip("the storage holds no backup to restore");
  }
  throw new Failure(
    "BackupNotFound",
    `No backup of target "${scope.target}" in storage "${storage}" matches from.latest. "lifeboat list" shows what there is.`,
  );
}

async function choiceOfBackup({ pins, tenant, host }: Run, name: string): Promise<Choice> {
  const { target, storages, phase, backupId, engineBackupId } =
    pins.backup ?? (await notPinned("Backup", name, host.tenant.resources.backup(name)));
  const [first] = storages;
  if (!isFinished({ phase })) throw new Failure("BackupNotFinished", `Backup "${name}" has not finished yet.`);
  if (phase === "Completed" && first !== undefined && backupId) {
    // Of several copies, any one will do.
    if (!storages.some((storage) => storageIn(pins, storage))) await tenant.resources.storage(first);
    return { storages, key: { namespace: tenant.namespace, target, id: backupId } };
  }
  if (phase === "Completed" && engineBackupId) return { engineBackupId };
  throw new Failure("BackupNotFound", `Backup "${name}" is ${phase} and stored nothing. Name another one.`);
}

/** The operator's own identity must not carry one namespace's backups into another. */
export async function openToRead(
  run: Run,
  storage: string,
  namespace: string,
  signal: AbortSignal,
): Promise<Repository> {
  const { tenant } = run;
  const { s3, filesystem } = await tenant.resources.storage(storage);
  const hasOwnRight = s3?.credentialsSecretRef || filesystem?.claimName;
  if (namespace === tenant.namespace || tenant.mayReadOtherNamespaces || hasOwnRight)
    return run.storage(storage, signal);
  throw new Failure(
    "Forbidden",
    `BackupStorage "${storage}" has no credentials of its own, so it cannot read the backups of namespace ` +
      `"${namespace}". Give it credentialsSecretRef, or ask the installer for --grant-cross-namespace ${tenant.namespace}.`,
  );
}
