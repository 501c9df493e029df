import type { BackupSpec } from "../../api/backup.ts";
import { type EngineName, enginesIn } from "../../api/engines/index.ts";
import type { Change } from "../../api/restore.ts";
import { Failure } from "../../base/failure.ts";
import { checkHooks } from "../hooks.ts";
import type { Run } from "../run.ts";

export interface BackupOrder {
  /** The main storage, then the copies. Empty when the backup stays on the database's disk. */
  storages: string[];
  tag: string;
  /** The engine blocks of a spec. */
  options: Partial<Record<EngineName, unknown>>;
  adopt?: string | undefined;
  /** Makes it a safety backup. */
  precedes?: Change[];
}

export function storagesNamedBy({ storageRef, copyTo = [] }: BackupSpec): string[] {
  return (storageRef ? [storageRef, ...copyTo] : []).map(({ name }) => name);
}

export function assertOptionsFit(options: BackupOrder["options"], engine: EngineName): void {
  const foreign = enginesIn(options).find((name) => name !== engine);
  if (foreign) {
    throw new Failure("InvalidSpec", `spec.${foreign} is set, but the target's engine is ${engine}. Remove the block.`);
  }
}

/** Fails unless the storages and the database are there and can carry out the order. */
export async function checkOrder(run: Run, order: BackupOrder): Promise<void> {
  const { signal } = run;
  if (new Set(order.storages).size < order.storages.length) {
    throw new Failure("InvalidSpec", "storageRef and copyTo name one storage twice. Name each once.");
  }
  const { engine, database } = await run.target(signal);
  assertOptionsFit(order.options, engine);
  if (!database.localBackups && (order.adopt !== undefined || order.storages.length === 0)) {
    const next = order.adopt === undefined ? "Set spec.storageRef." : "Remove spec.engineBackupId.";
    throw new Failure("Unsupported", `The ${engine} engine keeps no backups on the database's disk. ${next}`);
  }
  // Side by side, as either takes several round trips.
  const storageFault = new AbortController();
  const probed = database.probe(AbortSignal.any([signal, storageFault.signal]));
  const probeEnded = probed.catch(() => {});
  await checkStorages(run, order.storages).catch(async (error: unknown) => {
    storageFault.abort(error);
    await probeEnded;
    throw error;
  });
  await probed;
  await checkHooks(run, "backup");
}

async function checkStorages(run: Run, storages: string[]): Promise<void> {
  const { signal } = run;
  for (const name of storages) (await run.storage(name, signal)).assertWritable();
  if (storages.length > 1) await assertDistinctPlaces(run, storages);
  const [main] = storages;
  if (main) await (await run.storage(main, signal)).store.probe(signal);
}

/** Two writers of one object would leave bytes that match only one of the manifests. */
async function assertDistinctPlaces(run: Run, storages: string[]): Promise<void> {
  const places = new Map<string, string>();
  for (const name of storages) {
    const { s3 } = await run.tenant.resources.storage(name);
    const location = (await run.storage(name, run.signal)).store.locate("");
    const place = `${URL.parse(s3?.endpoint ?? "")?.host} ${location}`;
    const twin = places.get(place);
    if (twin) {
      throw new Failure("InvalidSpec", `Storages "${twin}" and "${name}" are both ${location}. Copy to another place.`);
    }
    places.set(place, name);
  }
}
