import { isDeepStrictEqual } from "node:util";
import type { RestoreSpec } from "../../api/restore.ts";
import { Failure, hasReason } from "../../base/failure.ts";
import type { PreparedRestore } from "../../engines/engine.ts";
import { addressesOf, enginePodOf, overlaps } from "../../tenant/addresses.ts";
import { assertScratch } from "../../tenant/scratch.ts";
import { unlessMissing } from "../../tenant/tenant.ts";
import type { RestoreRun } from "./record.ts";

/** There is no need to restore. The message says why, after "as". */
export class Skip extends Error {}

/** Everything that permits a write. Hours may have passed since the run was admitted. */
export async function assertMayWrite(
  run: RestoreRun,
  spec: RestoreSpec,
  restore: PreparedRestore,
  signal: AbortSignal,
): Promise<void> {
  await assertUnmoved(run, signal);
  await assertScratchIfAsked(run, spec, signal);
  await unlessHookStopped(run, () => skipIfFilled(run, spec, signal));
  await unlessHookStopped(run, async () => restore.recheck?.(signal));
}

/** A hook may stop the server that a `count` or `version` command asks. They were asked just before it ran. */
async function unlessHookStopped({ record }: RestoreRun, check: () => Promise<void>): Promise<void> {
  await check().catch((error: unknown) => {
    if (!hasReason(error, "CommandFailed") || !record.hooks.some(({ hook }) => hook.before)) throw error;
  });
}

/** Whoever points a target elsewhere no longer means the old database by it, and has not asked to restore the new. */
export async function assertUnmoved(run: RestoreRun, signal: AbortSignal): Promise<void> {
  const { host, pins, targetName } = run;
  const { resources, namespace } = host.tenant;
  const spec = (await unlessMissing(resources.target(targetName))) ?? pins.target;
  await run.assertSecretsUnmoved(signal);
  // With a pod, the URL's host is never asked, so an unchanged URL does not make it the same database.
  const [pod, pinnedPod] = [spec, pins.target].map(enginePodOf).map((one) => one?.name ?? one?.selector);
  const isSamePod = isDeepStrictEqual(pod, pinnedPod);
  if (isSamePod && overlaps(addressesOf(spec, namespace), addressesOf(pins.target, namespace))) return;
  throw new Failure(
    "TargetChanged",
    `BackupTarget "${targetName}" was pointed at another database after this restore began. Create the Restore again.`,
  );
}

export async function assertScratchIfAsked(run: RestoreRun, spec: RestoreSpec, signal: AbortSignal): Promise<void> {
  if (!spec.onlyIfScratch) return;
  const { host, pins, targetName } = run;
  const source = pins.backup?.target ?? spec.from.sourceTarget;
  const scratch = { name: targetName, spec: pins.target, addresses: pins.addresses };
  await assertScratch(host.tenant, scratch, source === targetName ? undefined : source, signal);
}

export async function skipIfFilled(run: RestoreRun, spec: RestoreSpec, signal: AbortSignal): Promise<void> {
  if (!spec.onlyIfEmpty) return;
  const { database } = await run.target(signal);
  if (!(await database.isEmpty(signal))) throw new Skip("the target already has data");
}
