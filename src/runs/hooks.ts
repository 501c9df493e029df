import { randomBytes } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import type { Hook, HookAction } from "../api/hooks.ts";
import type { TargetSpec } from "../api/target.ts";
import { parseDuration } from "../base/duration.ts";
import { Failure, hasReason, toFailure } from "../base/failure.ts";
import type { Pod } from "../base/pods.ts";
import { deadline, retry } from "../base/waiting.ts";
import { choosePod, readEnvironment, shellIn, unlessPodIsGone } from "../shell/reach.ts";
import { enginePodOf } from "../tenant/addresses.ts";
import type { OpenHook } from "./record.ts";
import type { Run } from "./run.ts";

const RETRIES = { attempts: 4, firstMs: 500, maxMs: 4000 };
const STOP_TIMEOUT_MS = 60_000;

const begunHere = new WeakSet<OpenHook>();

type Occasion = "backup" | "restore";
type Outcome = "Succeeded" | "Failed";

/** Fails unless every hook that may fail the run has its pod and its Secrets. */
export async function checkHooks(run: Run, occasion: Occasion): Promise<void> {
  const { tenant, signal } = run;
  for (const hook of hooksOf(run.pins.target, occasion)) {
    if (![hook.before, hook.after].some((action) => action?.onFailure === "Fail")) continue;
    await readEnvironment(hook.env, tenant.secrets, signal);
    await choosePod(hook.pod, tenant, signal);
  }
}

/** Each hook is recorded before its first command starts, so that whoever ends the run also ends the hook. */
export async function runBeforeHooks(run: Run, occasion: Occasion): Promise<void> {
  const { journal, tenant, signal } = run;
  for (const hook of hooksOf(run.pins.target, occasion)) {
    try {
      const pod = await choosePod(hook.pod, tenant, signal);
      const open: OpenHook = { hook, pod, id: `hook-${randomBytes(6).toString("hex")}` };
      begunHere.add(open);
      if (hook.before) void run.activity.step(`Hook ${hook.name}: before`);
      await journal.commit({ is: "hookOpened", hook: open });
      if (hook.before) await execute(run, open, "before", hook.before, {}, signal);
    } catch (error) {
      signal.throwIfAborted();
      if ((hook.before ?? hook.after)?.onFailure === "Fail") throw error;
      run.warn(toFailure(error).message);
    }
  }
}

/**
 * Ends the open hooks, the last one first, and lets nothing cut that short. One whose pod cannot be reached stays
 * open. Returns the first failure that should fail the run; all failures become warnings.
 */
export async function runAfterHooks(run: Run, outcome: Outcome): Promise<Failure | undefined> {
  const { journal, activity } = run;
  const { signal } = new AbortController();
  let first: Failure | undefined;
  for (const open of run.record.hooks.toReversed()) {
    if (open.hook.after) void activity.step(`Hook ${open.hook.name}: after`);
    const failure = await retry(() => close(run, open, outcome, signal), { ...RETRIES, signal }).catch(toFailure);
    await run.host.fence();
    if (failure) run.warn(failure.message);
    const isFatal = failure && open.hook.after?.onFailure === "Fail";
    if (isFatal) first ??= failure;
    if (failure?.isTemporary) continue;
    if (isFatal)
      journal.apply({ is: "afterHookFailed", cause: { reason: failure.reason, message: run.clean(failure.message) } });
    await journal.commit({ is: "hookClosed", id: open.id });
  }
  return first;
}

/** Runs a backup between its hooks. A database that goes on by itself keeps them open across a restart. */
export async function withBackupHooks<T>(run: Run, isResumed: boolean, backUp: () => Promise<T>): Promise<T> {
  const { database } = await run.target(run.signal);
  let result: T;
  try {
    if (!isResumed) {
      await runAfterHooks(run, "Failed");
      await runBeforeHooks(run, "backup");
    }
    result = await backUp();
  } catch (error) {
    if (!run.host.shutdown.aborted || !database.reattaches) await runAfterHooks(run, "Failed");
    throw error;
  }
  const failure = await runAfterHooks(run, "Succeeded");
  if (failure) throw failure;
  return result;
}

function hooksOf(spec: TargetSpec, occasion: Occasion): Hook[] {
  return (spec.hooks?.[occasion] ?? []).map((hook) => ({ ...hook, pod: hook.pod ?? enginePodOf(spec) }));
}

/** In a cluster, people who may not exec can edit a run's record. So a hook from there must be the target's own. */
async function vouchedPodOf({ tenant, pins }: Run, open: OpenHook, signal: AbortSignal): Promise<Pod | undefined> {
  if (tenant.isLocal || begunHere.has(open)) return open.pod;
  const declared = [...hooksOf(pins.target, "backup"), ...hooksOf(pins.target, "restore")];
  if (!declared.some((hook) => isDeepStrictEqual(hook, open.hook)) || !open.hook.pod) {
    throw new Failure(
      "HookFailed",
      `The target no longer has hook "${open.hook.name}" as it began, so its after-command was not run. Run it by hand.`,
    );
  }
  const pods = await tenant.pods.find(open.hook.pod, signal);
  return pods.find(({ name }) => name === open.pod?.name) ?? pods[0];
}

async function close(run: Run, open: OpenHook, outcome: Outcome, signal: AbortSignal): Promise<undefined> {
  const { tenant } = run;
  const { after } = open.hook;
  const pod = await vouchedPodOf(run, open, signal);
  // A before-command that outlived a killed process must not lock again what the after-command unlocks.
  using limit = deadline(signal, STOP_TIMEOUT_MS, new Failure("StreamBroken", "A hook's pod does not answer."));
  await unlessPodIsGone(shellIn(pod, tenant).stop(open.id, limit.signal));
  if (!after) return;
  const endIn = (pod: Pod | undefined): Promise<void> =>
    execute(run, { ...open, pod }, "after", after, { LIFEBOAT_OUTCOME: outcome }, signal);
  await endIn(pod).catch(async (error: unknown) => {
    if (!hasReason(error, "PodMissing")) throw error;
    // What the hook did may lie on a volume, which the pod's successor has.
    await endIn(await choosePod(open.hook.pod, tenant, signal));
  });
}

async function execute(
  { tenant, host }: Run,
  { hook, pod, id }: OpenHook,
  when: "before" | "after",
  { command: argv, timeout }: HookAction,
  variables: Record<string, string>,
  signal: AbortSignal,
): Promise<void> {
  const label = `The ${when}-command of hook "${hook.name}"`;
  const env = { ...(await readEnvironment(hook.env, tenant.secrets, signal)), ...variables };
  const tooLong = new Failure("HookFailed", `${label} was stopped after ${timeout}. Raise its timeout, or check it.`);
  using limit = deadline(signal, parseDuration(timeout) || Number.POSITIVE_INFINITY, tooLong);
  await host.fence();
  try {
    await shellIn(pod, tenant).run({ label, argv, env, id }, limit.signal);
  } catch (error) {
    throw hasReason(error, "CommandFailed") ? new Failure("HookFailed", toFailure(error).message) : error;
  }
}
