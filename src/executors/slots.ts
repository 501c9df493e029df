import { abortable } from "../base/waiting.ts";
import { overlaps } from "../tenant/addresses.ts";
import type { Lock, Turn } from "./executor.ts";

export interface Claimant {
  /** The run's uid. */
  id: string;
  /** Such as `Backup "nightly"`, for those who wait behind it. */
  label: string;
  namespace: string;
  target: string;
  /** Someone is waiting for their data: goes before the others. */
  isUrgent: boolean;
}

/** A Job counts against the limit for Jobs instead of the operator's own. */
type Claim = Claimant & Lock;

/** One run per database, a bounded number in all, and namespaces served in turn. */
export class RunSlots {
  readonly #limit: number;
  readonly #jobLimit: number;
  readonly #waiting = new Map<Claim, () => void>();
  readonly #running = new Map<string, Claim>();
  readonly #reserved = new Map<string, Claim>();
  readonly #lastServed = new Map<string, number>();
  #served = 0;

  constructor(limit: number, jobLimit = limit) {
    this.#limit = limit;
    this.#jobLimit = jobLimit;
  }

  get counts(): { running: number; waiting: number } {
    return { running: this.#running.size, waiting: this.#waiting.size };
  }

  turnOf(claimant: Claimant): Required<Turn> {
    const { id } = claimant;
    const leave = (claims: Map<string, Claim>): void => {
      if (claims.delete(id)) this.#dispatch();
    };
    return {
      take: (lock, signal, onWait) =>
        this.#take({ ...claimant, ...lock, addresses: [...lock.addresses] }, signal, onWait),
      release: () => leave(this.#running),
      reserve: (lock) => void this.#reserved.set(id, { ...claimant, ...lock }),
      unreserve: () => leave(this.#reserved),
    };
  }

  async #take(claim: Claim, signal: AbortSignal, onWait: (message: string) => void): Promise<boolean> {
    signal.throwIfAborted();
    const held = this.#running.get(claim.id);
    if (held?.isJob === claim.isJob && !this.#blockerOf(claim)) {
      this.#running.set(claim.id, { ...claim, addresses: [...new Set([...held.addresses, ...claim.addresses])] });
      return false;
    }

    // A run never waits while it holds something, so no two can wait for each other.
    this.#running.delete(claim.id);
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#waiting.set(claim, resolve);
    this.#dispatch();
    if (!this.#waiting.has(claim)) return false;
    onWait(this.#whyWaiting(claim));
    await abortable(promise, signal).finally(() => this.#waiting.delete(claim));
    return true;
  }

  #whyWaiting(claim: Claim): string {
    const blocker = this.#blockerOf(claim);
    if (!blocker) {
      const limit = claim.isJob ? `starts ${this.#jobLimit} Jobs` : `carries out ${this.#limit} runs`;
      return `Waiting for a free slot: the operator ${limit} at a time.`;
    }
    const behind =
      blocker.namespace !== claim.namespace
        ? "a run of another namespace on the same database"
        : blocker.target === claim.target
          ? blocker.label
          : `${blocker.label} on target "${blocker.target}", which is the same database`;
    return `Waiting for its turn on target "${claim.target}", behind ${behind}.`;
  }

  #blockerOf(claim: Claim): Claim | undefined {
    const own = this.#reserved.get(claim.id);
    const isInWay = (other: Claim): boolean => other.id !== claim.id && collide(claim, other);
    // Two runs that have both reserved a database take turns on it.
    const reserver = this.#reserved.values().find((other) => isInWay(other) && !(own && collide(own, other)));
    return this.#running.values().find(isInWay) ?? reserver;
  }

  #dispatch(): void {
    for (;;) {
      const own = [...this.#running.values()].filter(({ isJob }) => !isJob).length;
      // A Job that has its database reserved may be running already, from before a restart.
      const holders = [...this.#running.values(), ...this.#reserved.values()];
      const jobs = new Set(holders.filter(({ isJob }) => isJob).map(({ id }) => id));
      const hasRoom = ({ isJob, id }: Claim): boolean =>
        isJob ? jobs.size < this.#jobLimit || jobs.has(id) : own < this.#limit;
      const [next] = [...this.#waiting.keys()]
        .filter((claim) => hasRoom(claim) && !this.#blockerOf(claim))
        .sort((a, b) => this.#compare(a, b));
      if (!next) return;
      this.#waiting.get(next)?.();
      this.#waiting.delete(next);
      this.#running.set(next.id, next);
      this.#lastServed.set(next.namespace, ++this.#served);
    }
  }

  #compare(a: Claimant, b: Claimant): number {
    const served = ({ namespace }: Claimant): number => this.#lastServed.get(namespace) ?? 0;
    return served(a) - served(b) || Number(b.isUrgent) - Number(a.isUrgent);
  }
}

function collide(a: Claim, b: Claim): boolean {
  return (a.namespace === b.namespace && a.target === b.target) || overlaps(a.addresses, b.addresses);
}
