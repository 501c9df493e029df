import { abortable } from "../base/waiting.ts";

export interface Claimant {
  /** The run's uid. */
  id: string;
  /** Such as `Backup "nightly"`, for those who wait behind it. */
  label: string;
  namespace: string;
  target: string;
  /** Someone is waiting for their data: goes before the others. */
  isUrgent: boolean;
  /** Executes as a Job, and so counts against their limit instead of the operator's own. */
  isJob?: boolean;
}

interface Waiter {
  claimant: Claimant;
  admit(): void;
}

/** One run per target, a bounded number in all, and namespaces served in turn. */
export class RunSlots {
  readonly #limit: number;
  readonly #jobLimit: number;
  readonly #waiting = new Set<Waiter>();
  readonly #running = new Map<string, Claimant>();
  readonly #reserved = new Map<string, Map<string, Claimant>>();
  readonly #lastServed = new Map<string, number>();
  #turn = 0;

  constructor(limit: number, jobLimit = limit) {
    this.#limit = limit;
    this.#jobLimit = jobLimit;
  }

  get counts(): { running: number; waiting: number } {
    return { running: this.#running.size, waiting: this.#waiting.size };
  }

  /** Keeps the target for a run that has begun, even while no process is working on it. */
  reserve(claimant: Claimant): void {
    const key = targetOf(claimant);
    this.#reserved.set(key, (this.#reserved.get(key) ?? new Map()).set(claimant.id, claimant));
  }

  unreserve(claimant: Claimant): void {
    const holders = this.#reserved.get(targetOf(claimant));
    if (!holders?.delete(claimant.id)) return;
    if (holders.size === 0) this.#reserved.delete(targetOf(claimant));
    this.#dispatch();
  }

  async acquire(claimant: Claimant, signal: AbortSignal, onWait: (message: string) => void): Promise<Disposable> {
    signal.throwIfAborted();
    const { promise, resolve } = Promise.withResolvers<void>();
    const waiter = { claimant, admit: resolve };
    const release = (): void => {
      if (!this.#waiting.delete(waiter)) this.#running.delete(targetOf(claimant));
      this.#dispatch();
    };
    this.#waiting.add(waiter);
    this.#dispatch();
    if (this.#waiting.has(waiter)) {
      const blocker = this.#blockerOf(claimant);
      onWait(
        blocker
          ? `Waiting for its turn on target "${claimant.target}", behind ${blocker.label}.`
          : claimant.isJob
            ? `Waiting for a free slot: the operator starts ${this.#jobLimit} Jobs at a time.`
            : `Waiting for a free slot: the operator carries out ${this.#limit} runs at a time.`,
      );
    }
    await abortable(promise, signal).catch((error) => {
      release();
      throw error;
    });
    return { [Symbol.dispose]: release };
  }

  #blockerOf(claimant: Claimant): Claimant | undefined {
    const holders = this.#reserved.get(targetOf(claimant));
    const reserver = holders?.has(claimant.id) ? undefined : holders?.values().next().value;
    return this.#running.get(targetOf(claimant)) ?? reserver;
  }

  #dispatch(): void {
    for (;;) {
      const jobs = [...this.#running.values()].filter(({ isJob }) => isJob).length;
      // A Job that has its target reserved may be running already, from before a restart.
      const holders = [...this.#running.values(), ...this.#reserved.values().flatMap((one) => one.values())];
      const allJobs = new Set(holders.filter(({ isJob }) => isJob).map(({ id }) => id)).size;
      const hasRoom = (claimant: Claimant): boolean =>
        claimant.isJob
          ? allJobs < this.#jobLimit || this.#reserved.get(targetOf(claimant))?.has(claimant.id) === true
          : this.#running.size - jobs < this.#limit;
      const [next] = [...this.#waiting]
        .filter(({ claimant }) => hasRoom(claimant) && !this.#blockerOf(claimant))
        .sort((a, b) => this.#compare(a.claimant, b.claimant));
      if (!next) return;
      this.#waiting.delete(next);
      this.#running.set(targetOf(next.claimant), next.claimant);
      this.#lastServed.set(next.claimant.namespace, ++this.#turn);
      next.admit();
    }
  }

  #compare(a: Claimant, b: Claimant): number {
    const served = ({ namespace }: Claimant): number => this.#lastServed.get(namespace) ?? 0;
    return served(a) - served(b) || Number(b.isUrgent) - Number(a.isUrgent);
  }
}

function targetOf({ namespace, target }: Claimant): string {
  return `${namespace}/${target}`;
}
