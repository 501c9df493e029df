import type { Logger } from "pino";
import { backupKind } from "../api/backup.ts";
import { restoreKind } from "../api/restore.ts";
import { messageOf } from "../base/failure.ts";
import { sleep } from "../base/waiting.ts";
import { FENCE_MS, type Order, type RunObject } from "../executors/job/order.ts";
import { hasStatus, type KubeClient, pathOf } from "../kube/client.ts";

const POLL_MS = 1000;
/** A new Role takes a moment to reach every API server. One that is refused for this long was taken away. */
const DENIED_FOR_MS = 60_000;

/** A Job's view of its own Backup or Restore: whether it is cancelled, and whether it is still this Job's. */
export class RunWatch {
  readonly run: RunObject;
  readonly #cancel = new AbortController();
  #seenMs: number;
  #nextLook = Promise.withResolvers<void>();

  /** Ends the process, whenever that may be, once the run is no longer this Job's to work on. */
  static async start(client: KubeClient, order: Order, log: Logger): Promise<RunWatch> {
    const looks = looksAt(client, order, log);
    const watch = new RunWatch((await looks.next()).value);
    void (async () => {
      for await (const look of looks) watch.#see(look);
    })();
    return watch;
  }

  private constructor(look: Look) {
    this.run = look.run;
    this.#seenMs = look.askedMs;
    this.#see(look);
  }

  get cancel(): AbortSignal {
    return this.#cancel.signal;
  }

  /** Resolves only on recent word that the run is this Job's, so a pod that is cut off stops before another starts. */
  async confirm(): Promise<void> {
    while (performance.now() - this.#seenMs > FENCE_MS) await this.#nextLook.promise;
  }

  #see({ run, askedMs }: Look): void {
    if (run.spec.cancel || run.metadata.deletionTimestamp) this.#cancel.abort();
    this.#seenMs = askedMs;
    this.#nextLook.resolve();
    this.#nextLook = Promise.withResolvers();
  }
}

interface Look {
  run: RunObject;
  askedMs: number;
}

async function* looksAt(client: KubeClient, order: Order, log: Logger): AsyncGenerator<Look, never> {
  const { kind, namespace, name, uid } = order.run;
  const path = pathOf(kind === restoreKind.kind ? restoreKind : backupKind, namespace, name);
  const never = new AbortController().signal;
  const leave = (why: string): never => {
    log.fatal(why);
    process.exit(1);
  };
  for (let deniedMs: number | undefined; ; await sleep(POLL_MS, never)) {
    const askedMs = performance.now();
    let run: RunObject | undefined;
    try {
      run = await client.get<RunObject>(path);
    } catch (error) {
      deniedMs = hasStatus(error, 401, 403) ? (deniedMs ?? askedMs) : undefined;
      if (askedMs - (deniedMs ?? askedMs) > DENIED_FOR_MS) leave(messageOf(error));
      log.warn({ cause: messageOf(error) }, "cannot read the run");
      continue;
    }
    deniedMs = undefined;
    const isOurs = order.task.is === "delete" || run?.status?.jobName === order.jobName;
    yield run?.metadata.uid === uid && isOurs ? { run, askedMs } : leave("the run has gone, or is another Job's");
  }
}
