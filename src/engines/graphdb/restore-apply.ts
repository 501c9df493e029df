import type { Change } from "../../api/restore.ts";
import { Failure, hasReason, toFailure } from "../../base/failure.ts";
import { listNames } from "../../base/text.ts";
import type { RestoreResult, RestoreTask } from "../engine.ts";
import { FinalReadBack } from "../final-read-back.ts";
import { type Client, isSuccess } from "./client.ts";
import { findWriter, truncateLog } from "./cluster.ts";
import { CATCH_UP_MS, type Expected, readBack } from "./read-back.ts";
import type { Notes } from "./records.ts";
import type { Recovery } from "./requests.ts";
import { changesOf, type Plan } from "./restore-plan.ts";
import { assertIdle, removeRepository, runningOperation, waitUntilIdle } from "./server.ts";

/** GraphDB answers only once it has applied the archive. This ends the wait on a connection that died unnoticed. */
const ANSWER_SILENCE_MS = 12 * 3_600_000;

interface Order {
  entry: Client;
  plan: Plan;
  task: RestoreTask;
  requestFor(parameters: { repositories: string[]; restoreSystemData: boolean }): Recovery;
  expectedOf(id: string): Expected;
  isUndo: boolean;
  truncates: boolean;
}

/**
 * Repositories, then removals, then system data. Stale repositories are removed by name rather than by GraphDB's own
 * option, so that only those in the safety backup go. System data comes last, as it may end our login.
 */
export async function applyPlan(order: Order): Promise<RestoreResult> {
  const { plan, task } = order;
  const { client, isCluster } = await findWriter(order.entry, task.signal);
  await assertIdle(client, task.signal);
  await task.saveNotes({ operation: "RESTORE", node: client.url.href } satisfies Notes);
  await task.beginWriting();

  const application = new Application(client, order);
  try {
    await application.restoreRepositories();
    for (const change of plan.remove) await application.remove(change);
    if (plan.system) await application.restoreSystemData(plan.system);
  } finally {
    for (const change of application.unreached) task.finished(change, "Untouched");
  }
  application.throwIfAnyFailed();
  const { doubts } = application;
  const warnings = isCluster && order.truncates ? await truncateLog(client, task.signal) : [];
  return { verified: doubts.length === 0, warnings: [...new Set(doubts), ...warnings] };
}

class Application {
  readonly unreached: Set<Change>;
  /** Why the restore cannot count as verified. */
  readonly doubts: string[] = [];
  readonly #failures: { names: string[]; failure: Failure }[] = [];
  readonly #client: Client;
  readonly #order: Order;
  readonly #finalReadBack: FinalReadBack;
  #hasBegun = false;

  constructor(client: Client, order: Order) {
    this.unreached = new Set(changesOf(order.plan));
    this.#client = client;
    this.#order = order;
    this.#finalReadBack = new FinalReadBack(order.task);
  }

  async restoreRepositories(): Promise<void> {
    const { plan, task, isUndo } = this.#order;
    if (plan.restore.length === 0) return;
    if (!task.continueOnFailure || plan.restore.length === 1) return this.#restoreTogether(plan.restore);
    // Every request carries the whole archive. An undo may be repeated, so it first tries to do with one.
    if (isUndo) {
      await this.#restoreTogether(plan.restore, { mayRepeat: true });
      if (this.#failures.splice(0).length === 0) return;
    }
    for (const change of plan.restore) await this.#restoreTogether([change], { mayRepeat: isUndo });
  }

  async remove(change: Change): Promise<void> {
    const { task } = this.#order;
    await this.#begin("Removing repositories", [change]);
    await this.#guard([change], async () => {
      await removeRepository(this.#client, change.name, task.signal);
      task.finished(change, "Restored");
    });
  }

  async restoreSystemData(change: Change): Promise<void> {
    const { task } = this.#order;
    if (!(await this.#send("Restoring system data", [change]))) return;
    task.finished(change, "Restored");
    const isLockedOut = await runningOperation(this.#client, task.signal).then(
      () => false,
      (error) => hasReason(error, "TargetLoginFailed"),
    );
    this.doubts.push(
      isLockedOut
        ? "The restored users do not accept the target's credentials. Put a login from the backup's time in its Secret."
        : "GraphDB accepted the system data, which cannot be read back and compared.",
    );
  }

  throwIfAnyFailed(): void {
    const [first] = this.#failures;
    if (!first) return;
    const failed = listNames(this.#failures.flatMap(({ names }) => names));
    throw new Failure(first.failure.reason, `Failed: ${failed}. ${first.failure.message}`, { cause: first.failure });
  }

  async #restoreTogether(changes: Change[], { mayRepeat = false } = {}): Promise<void> {
    const { task, expectedOf } = this.#order;
    if (!(await this.#send("Restoring", changes))) return;
    task.step("Reading back");
    const giveUpAt = performance.now() + CATCH_UP_MS;
    const isWhole = this.unreached.size === 0 && this.#failures.length === 0 && !mayRepeat;
    for (const change of changes) {
      const read = async (signal: AbortSignal): Promise<RestoreResult> => {
        const warnings = await readBack(this.#client, expectedOf(change.name), giveUpAt, signal);
        return { verified: warnings.length === 0, warnings };
      };
      await this.#guard([change], async () => {
        this.doubts.push(...(await (isWhole ? this.#finalReadBack.run(read) : read(task.signal))).warnings);
        task.finished(change, "Restored");
      });
    }
  }

  async #send(step: string, changes: Change[]): Promise<boolean> {
    const { task, requestFor } = this.#order;
    const repositories = changes.filter(({ kind }) => kind === "repository").map(({ name }) => name);
    await this.#begin(step, changes);
    return this.#guard(changes, async () => {
      const request = requestFor({ repositories, restoreSystemData: repositories.length === 0 });
      const reply = await this.#client.send({ ...request, silenceMs: ANSWER_SILENCE_MS, signal: task.signal });
      if (!isSuccess(reply)) throw this.#client.refusal(reply, "restore the backup");
    });
  }

  async #begin(step: string, changes: Change[]): Promise<void> {
    const { task } = this.#order;
    if (this.#hasBegun) {
      task.stopIfAsked();
      // A request whose answer was lost may still be at work.
      await waitUntilIdle(this.#client, task.signal);
    }
    this.#hasBegun = true;
    await task.fence();
    task.step(step);
    for (const change of changes) this.unreached.delete(change);
  }

  /** False if the work failed and the restore is to go on. */
  async #guard(changes: Change[], work: () => Promise<void>): Promise<boolean> {
    const { task } = this.#order;
    try {
      await work();
      return true;
    } catch (error) {
      for (const change of changes) task.finished(change, "Failed");
      if (!task.continueOnFailure || task.signal.aborted) throw error;
      this.#failures.push({ names: changes.map(({ name }) => name), failure: toFailure(error) });
      return false;
    }
  }
}
