import type { Logger } from "pino";
import { messageOf } from "../base/failure.ts";
import { retry, sleep } from "../base/waiting.ts";
import { type Notice, postNotice } from "../executors/job/mailbox.ts";
import type { KubeClient } from "../kube/client.ts";

const POST_INTERVAL_MS = 1000;
/** About ten minutes, as for the record. */
const RETRIES = { attempts: 130, firstMs: 100, maxMs: 5000 };

/** Takes a Job's notices to its mailbox: in order, and of those that pile up only the newest. */
export class Courier {
  readonly #post: (notice: Notice) => Promise<void>;
  readonly #log: Logger;
  readonly #never = new AbortController().signal;
  #unsent: Notice | undefined;
  #sending: Promise<void> | undefined;
  #hurry = new AbortController();

  constructor(client: KubeClient, namespace: string, mailbox: string, log: Logger) {
    this.#post = (notice) => postNotice(client, namespace, mailbox, notice);
    this.#log = log;
  }

  /** For progress, which the run neither waits for nor fails over. */
  send(notice: Notice): void {
    this.#unsent = notice;
    this.#sending ??= this.#drain();
  }

  /** Resolves once the notice has arrived, with nothing older behind it. */
  async deliver(notice: Notice): Promise<void> {
    this.#unsent = undefined;
    this.#hurry.abort();
    await this.#sending;
    this.#hurry = new AbortController();
    await retry(() => this.#post(notice), { ...RETRIES, signal: this.#never });
  }

  async #drain(): Promise<void> {
    for (let notice = this.#unsent; notice; notice = this.#unsent) {
      try {
        await this.#post(notice);
        if (this.#unsent === notice) this.#unsent = undefined;
      } catch (error) {
        this.#log.warn({ cause: messageOf(error) }, "progress not posted");
      }
      await sleep(POST_INTERVAL_MS, this.#hurry.signal).catch(() => {});
    }
    this.#sending = undefined;
  }
}
