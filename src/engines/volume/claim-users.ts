import { Failure } from "../../base/failure.ts";
import { listNames } from "../../base/text.ts";
import { sleep } from "../../base/waiting.ts";

/** A pod that comes and goes within this time is missed, unless it adds or removes a file. */
const LOOK_EVERY_MS = 2000;

/** The other pods that mount the claim. */
export type ClaimUsers = (signal: AbortSignal) => Promise<string[]>;

export async function assertFree(users: ClaimUsers, signal: AbortSignal): Promise<void> {
  const pods = await users(signal);
  if (pods.length === 0) return;
  throw new Failure(
    "ClaimInUse",
    `The claim is in use by pod ${listNames(pods, 3)}. Scale its workload to 0, then create the Restore again.`,
  );
}

/** Notes the pods that mount the claim from now on. Nothing can keep them out: a controller may scale up at any time. */
export class ClaimWatch implements Disposable {
  readonly #users: ClaimUsers;
  readonly #seen = new Set<string>();
  readonly #end = new AbortController();

  constructor(users: ClaimUsers) {
    this.#users = users;
    this.#keepLooking().catch(() => {});
  }

  /** Looks once more. Undefined when no pod was seen, but the cluster does not answer now. */
  async visitors(signal: AbortSignal): Promise<string[] | undefined> {
    return (await this.#look(signal)) || this.#seen.size > 0 ? [...this.#seen] : undefined;
  }

  [Symbol.dispose](): void {
    this.#end.abort();
  }

  async #keepLooking(): Promise<never> {
    for (;;) {
      await this.#look(this.#end.signal);
      await sleep(LOOK_EVERY_MS, this.#end.signal);
    }
  }

  async #look(signal: AbortSignal): Promise<boolean> {
    const pods = await this.#users(signal).catch(() => undefined);
    for (const pod of pods ?? []) this.#seen.add(pod);
    return pods !== undefined;
  }
}
