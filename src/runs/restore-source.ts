import * as z from "zod";
import { backupId, objectName } from "../api/fields.ts";
import type { RestoreSpec } from "../api/restore.ts";
import { isFinished } from "../api/run.ts";
import { Failure } from "../base/failure.ts";
import { findLatest } from "../catalog/latest.ts";
import type { Tenant } from "../tenant/tenant.ts";
import type { Session } from "./session.ts";

const storedChoice = z.object({
  /** The first, then the copies to fall back to. */
  storages: z.array(z.string()).min(1),
  key: z.object({ namespace: objectName, target: objectName, id: backupId }),
});
export type StoredChoice = z.output<typeof storedChoice>;

export const choiceSchema = z.union([storedChoice, z.object({ engineBackupId: z.string() })]);
export type Choice = z.output<typeof choiceSchema>;

/** Turns `spec.from` into one definite backup. Undefined only when the store answered that nothing matches `latest`. */
export async function chooseSource(session: Session, from: RestoreSpec["from"]): Promise<Choice | undefined> {
  const { tenant, signal } = session;
  if (from.engineBackupId !== undefined) return { engineBackupId: from.engineBackupId };
  if (from.backupRef) return choiceOfBackup(tenant, from.backupRef.name);
  if (!from.storageRef) throw new Failure("InvalidSpec", "spec.from names no storage. Set from.storageRef.");

  const storage = from.storageRef.name;
  const scope = {
    namespace: from.sourceNamespace ?? tenant.namespace,
    target: from.sourceTarget ?? session.targetName,
  };
  await assertMayRead(tenant, storage, scope.namespace);
  const repository = await session.storage(storage, signal);
  await repository.store.probe(signal);
  const asker = { installation: tenant.installation, createdAt: session.context.createdAt };
  const latest = from.latest && (await findLatest(repository, { ...scope, ...from.latest, ...asker }, signal));
  session.reporter.warn(...(latest?.warnings ?? []));
  const id = from.backupId ?? latest?.manifest.id;
  return id === undefined ? undefined : { storages: [storage], key: { ...scope, id } };
}

async function choiceOfBackup(tenant: Tenant, name: string): Promise<Choice> {
  const { spec, status } = await tenant.resources.backup(name);
  if (!isFinished(status)) throw new Failure("BackupNotFinished", `Backup "${name}" has not finished yet.`);
  if (status?.phase === "Completed" && spec.storageRef && status.backupId) {
    const copies = (status.copies ?? []).filter(({ phase }) => phase === "Completed").map(({ storage }) => storage);
    return {
      storages: [spec.storageRef.name, ...copies],
      key: { namespace: tenant.namespace, target: spec.targetRef.name, id: status.backupId },
    };
  }
  if (status?.phase === "Completed" && status.engineBackupId) return { engineBackupId: status.engineBackupId };
  throw new Failure("BackupNotFound", `Backup "${name}" is ${status?.phase} and stored nothing. Name another one.`);
}

/** The operator's own identity must not carry one namespace's backups into another. */
export async function assertMayRead(tenant: Tenant, storage: string, namespace: string): Promise<void> {
  if (namespace === tenant.namespace || tenant.mayReadOtherNamespaces) return;
  const { s3, filesystem } = await tenant.resources.storage(storage);
  if (s3?.credentialsSecretRef || filesystem?.claimName) return;
  throw new Failure(
    "Forbidden",
    `BackupStorage "${storage}" has no credentials of its own, so it cannot read the backups of namespace ` +
      `"${namespace}". Give it credentialsSecretRef, or ask the installer for --grant-cross-namespace ${tenant.namespace}.`,
  );
}
