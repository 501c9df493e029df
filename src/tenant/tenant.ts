import type { Backup } from "../api/backup.ts";
import { type EngineName, enginesIn } from "../api/engines/index.ts";
import type { StorageSpec } from "../api/storage.ts";
import type { TargetSpec } from "../api/target.ts";
import type { Repository } from "../archive/repository.ts";
import { Failure, hasReason } from "../base/failure.ts";
import type { Database, EngineReach } from "../engines/engine.ts";
import { loadEngine } from "../engines/registry.ts";
import type { StorageReach } from "../storage/open.ts";
import { enginePodOf } from "./addresses.ts";
import { confinedPods } from "./confined-pods.ts";

/** The resources of one namespace. A lookup by name fails with ResourceMissing. */
export interface Resources {
  target(name: string): Promise<TargetSpec>;
  targets(): Promise<Map<string, TargetSpec>>;
  storage(name: string): Promise<StorageSpec>;
  backup(name: string): Promise<Pick<Backup, "spec" | "status">>;
}

/** Everything that one namespace may reach, whether from the operator, a Job or the command line. */
export interface Tenant extends EngineReach, StorageReach {
  namespace: string;
  /** Tells this installation's backups from those of others that share the bucket. */
  installation: string;
  resources: Resources;
  /** The installer's grant to read other namespaces' backups through the operator's own identity. */
  mayReadOtherNamespaces: boolean;
}

export function missingResource(kind: string, name: string): Failure {
  return new Failure("ResourceMissing", `${kind} "${name}" does not exist. Apply it in the same namespace.`);
}

export function unlessMissing<T>(lookup: Promise<T>): Promise<T | undefined> {
  return lookup.catch((error) => {
    if (hasReason(error, "ResourceMissing")) return undefined;
    throw error;
  });
}

export interface Connection extends Disposable {
  spec: TargetSpec;
  engine: EngineName;
  database: Database;
}

export async function connectTarget(tenant: Tenant, name: string, signal: AbortSignal): Promise<Connection> {
  return connectTo(tenant, await tenant.resources.target(name), signal);
}

export async function connectTo(tenant: Tenant, spec: TargetSpec, signal: AbortSignal): Promise<Connection> {
  const [engine] = enginesIn(spec);
  const block = engine && spec[engine];
  if (!engine || !block) throw new Failure("InvalidSpec", "The BackupTarget names no engine. Add one block.");
  const pods = confinedPods(tenant.pods, enginePodOf(spec));
  const database = await (await loadEngine(engine)).connect(block, { ...tenant, pods }, signal);
  return { spec, engine, database, [Symbol.dispose]: () => database[Symbol.dispose]() };
}

export async function openStorage(tenant: Tenant, name: string, signal: AbortSignal): Promise<Repository> {
  const spec = await tenant.resources.storage(name);
  const { openRepository } = await import("../archive/open.ts");
  return openRepository(spec, tenant, signal);
}
