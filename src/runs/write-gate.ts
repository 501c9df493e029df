/** Passes an abort on until the first write, and never after it: an archive must not be cut short. */
export class WriteGate implements Disposable {
  readonly #own = new AbortController();
  readonly #outer: AbortSignal;
  readonly #pass = (): void => this.#own.abort(this.#outer.reason);

  constructor(outer: AbortSignal) {
    this.#outer = outer;
    if (outer.aborted) this.#pass();
    outer.addEventListener("abort", this.#pass);
  }

  get signal(): AbortSignal {
    return this.#own.signal;
  }

  open(): void {
    this.signal.throwIfAborted();
    this[Symbol.dispose]();
  }

  [Symbol.dispose](): void {
    this.#outer.removeEventListener("abort", this.#pass);
  }
}
