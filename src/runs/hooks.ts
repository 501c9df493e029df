import { randomBytes } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import type { Hook, HookAction } from "../api/hooks.ts";
import { isFinished } from "../api/run.ts";
import type { TargetSpec } from "../api/target.ts";
import { parseDuration } from "../base/duration.ts";
import { Failure, hasReason, toFailure } from "../base/failure.ts";
import { deadline, retry } from "../base/waiting.ts";
import { choosePod, readEnvironment, shellIn, unlessPodIsGone } from "../shell/reach.ts";
import { enginePodOf } from "../tenant/addresses.ts";
import type { OpenHook } from "./checkpoint.ts";
import type { Session } from "./session.ts";

const RETRIES = { attempts: 4, firstMs: 500, maxMs: 4000 };
const STOP_TIMEOUT_MS = 60_000;

const begunHere = new WeakSet<OpenHook>();

type Occasion = "backup" | "restore";
type Outcome = "Succeeded" | "Failed";

/** Fails unless every hook that may fail the run has its pod and its Secrets. */
export async function checkHooks(session: Session, occasion: Occasion): Promise<void> {
  const { tenant, signal } = session;
  for (const hook of hooksOf((await session.target(signal)).spec, occasion)) {
    if (![hook.before, hook.after].some((action) => action?.onFailure === "Fail")) continue;
    await readEnvironment(hook.env, tenant.secrets, signal);
    await choosePod(hook.pod, tenant, signal);
  }
}

/** Each hook is recorded before its first command starts, so that whoever ends the run also ends the hook. */
export async function runBeforeHooks(session: Session, occasion: Occasion): Promise<void> {
  const { journal, tenant, signal } = session;
  for (const hook of hooksOf((await session.target(signal)).spec, occasion)) {
    try {
      const pod = await choosePod(hook.pod, tenant, signal);
      const open: OpenHook = { hook, pod, id: `hook-${randomBytes(6).toString("hex")}` };
      begunHere.add(open);
      if (hook.before) void session.reporter.step(`Hook ${hook.name}: before`);
      await journal.save({ hooks: [...journal.state.hooks, open] });
      if (hook.before) await execute(session, open, "before", hook.before, {}, signal);
    } catch (error) {
      signal.throwIfAborted();
      if ((hook.before ?? hook.after)?.onFailure === "Fail") throw error;
      session.reporter.warn(toFailure(error).message);
    }
  }
}

/**
 * Ends the open hooks, the last one first, and lets nothing cut that short. One whose pod cannot be reached stays
 * open. Returns the first failure that should fail the run; all failures become warnings.
 */
export async function runAfterHooks(session: Session, outcome: Outcome): Promise<Failure | undefined> {
  const { journal, reporter } = session;
  const { signal } = new AbortController();
  let first: Failure | undefined;
  for (const open of journal.state.hooks.toReversed()) {
    if (open.hook.after && !isFinished(reporter.status)) void reporter.step(`Hook ${open.hook.name}: after`);
    const failure = await retry(() => close(session, open, outcome, signal), { ...RETRIES, signal }).catch(toFailure);
    await session.context.fence();
    if (failure) reporter.warn(failure.message);
    if (open.hook.after?.onFailure === "Fail") first ??= failure;
    if (!failure?.isTemporary) await journal.save({ hooks: journal.state.hooks.filter((other) => other !== open) });
  }
  return first;
}

/** Runs a backup between its hooks. A database that goes on by itself keeps them open across a restart. */
export async function withBackupHooks<T>(session: Session, isResumed: boolean, backUp: () => Promise<T>): Promise<T> {
  const { database } = await session.target(session.signal);
  let result: T;
  try {
    if (!isResumed) {
      await runAfterHooks(session, "Failed");
      await runBeforeHooks(session, "backup");
    }
    result = await backUp();
  } catch (error) {
    if (!session.context.shutdown.aborted || !database.reattaches) await runAfterHooks(session, "Failed");
    throw error;
  }
  const failure = await runAfterHooks(session, "Succeeded");
  if (failure) throw failure;
  return result;
}

function hooksOf(spec: TargetSpec, occasion: Occasion): Hook[] {
  return (spec.hooks?.[occasion] ?? []).map((hook) => ({ ...hook, pod: hook.pod ?? enginePodOf(spec) }));
}

/** In a cluster, people who may not exec can edit a run's record. So a hook from there must be the target's own. */
async function vouchFor({ tenant, targetName }: Session, open: OpenHook, signal: AbortSignal): Promise<void> {
  if (tenant.isLocal || begunHere.has(open)) return;
  const spec = await tenant.resources.target(targetName);
  const declared = [...hooksOf(spec, "backup"), ...hooksOf(spec, "restore")];
  if (!declared.some((hook) => isDeepStrictEqual(hook, open.hook)) || !open.hook.pod) {
    throw new Failure(
      "HookFailed",
      `The target no longer has hook "${open.hook.name}" as it began, so its after-command was not run. Run it by hand.`,
    );
  }
  const pods = await tenant.pods.find(open.hook.pod, signal);
  open.pod = pods.find(({ name }) => name === open.pod?.name) ?? pods[0];
}

async function close(session: Session, open: OpenHook, outcome: Outcome, signal: AbortSignal): Promise<undefined> {
  const { tenant } = session;
  const { after } = open.hook;
  await vouchFor(session, open, signal);
  // A before-command that outlived a killed process must not lock again what the after-command unlocks.
  using limit = deadline(signal, STOP_TIMEOUT_MS, new Failure("StreamBroken", "A hook's pod does not answer."));
  await unlessPodIsGone(shellIn(open.pod, tenant).stop(open.id, limit.signal));
  if (!after) return;
  const run = (): Promise<void> => execute(session, open, "after", after, { LIFEBOAT_OUTCOME: outcome }, signal);
  await run().catch(async (error: unknown) => {
    if (!hasReason(error, "PodMissing")) throw error;
    // What the hook did may lie on a volume, which the pod's successor has.
    open.pod = await choosePod(open.hook.pod, tenant, signal);
    await run();
  });
}

async function execute(
  { tenant, context }: Session,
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
  await context.fence();
  try {
    await shellIn(pod, tenant).run({ label, argv, env, id }, limit.signal);
  } catch (error) {
    throw hasReason(error, "CommandFailed") ? new Failure("HookFailed", toFailure(error).message) : error;
  }
}
