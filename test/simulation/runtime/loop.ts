import { setImmediate } from "node:timers";
import { Random } from "./random.ts";

/** Node empties its promise queues between two immediates, so a batch of them saves all but one system call. */
const TURNS_PER_BATCH = 32;
const OUTSIDE = { isAlive: true };

/**
 * Virtual time. One event runs at a time, with all that it sets off, so whatever is scheduled meanwhile belongs to the
 * same process. A process whose `isAlive` is false gets no further event, which is all that killing it takes.
 */
class Loop {
  /** How far the clock of all the cluster's machines is off, and that of the operator's node beyond it. */
  offsets = { cluster: 0, node: 0 };
  process = OUTSIDE;
  turns = 0;
  #heap = [];
  #scheduled = 0;

  constructor(seed, startMs) {
    this.random = new Random(seed);
    /** The true time. */
    this.nowMs = startMs;
  }

  get clusterMs() {
    return this.nowMs + this.offsets.cluster;
  }

  get nodeMs() {
    return this.clusterMs + this.offsets.node;
  }

  after(delayMs, run, process = this.process) {
    const event = new Event(this.nowMs + Math.ceil(delayMs), this.#scheduled++, run, process);
    const heap = this.#heap;
    let at = heap.length;
    for (; at > 0 && isBefore(event, heap[(at - 1) >> 1]); at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1];
    heap[at] = event;
    return event;
  }

  /** For what happens whether or not an operator is running. */
  outside(delayMs, run) {
    return this.after(delayMs, run, OUTSIDE);
  }

  /** How long nothing will happen. */
  get idleMs() {
    const heap = this.#heap;
    while (heap.length > 0 && !(heap[0].run && heap[0].process.isAlive)) this.#take();
    return heap.length > 0 ? heap[0].atMs - this.nowMs : Number.POSITIVE_INFINITY;
  }

  /** Runs events until `isDone`, or until `limitMs` have passed. */
  runUntil(isDone, limitMs) {
    const endMs = this.nowMs + limitMs;
    const { promise, resolve, reject } = Promise.withResolvers();
    let isOver = false;
    const turn = () => {
      if (isOver) return;
      try {
        isOver = isDone() || !this.#runNext(endMs);
      } catch (error) {
        isOver = true;
        reject(error);
      }
      if (isOver) resolve();
      else setImmediate(turn);
    };
    for (let count = 0; count < TURNS_PER_BATCH; count++) setImmediate(turn);
    return promise;
  }

  #runNext(endMs) {
    if (this.nowMs + this.idleMs > endMs) {
      this.nowMs = endMs;
      return false;
    }
    const { atMs, process, run } = this.#take();
    this.nowMs = atMs;
    this.process = process;
    this.turns++;
    run();
    return true;
  }

  #take() {
    const heap = this.#heap;
    const first = heap[0];
    const last = heap.pop();
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child++;
      if (!isBefore(heap[child], last)) break;
      heap[at] = heap[child];
      at = child;
    }
    if (heap.length > 0) heap[at] = last;
    return first;
  }
}

/** Also what `setTimeout` returns. */
class Event {
  constructor(atMs, order, run, process) {
    this.atMs = atMs;
    this.order = order;
    this.run = run;
    this.process = process;
  }

  cancel() {
    this.run = undefined;
  }

  unref() {
    return this;
  }
}

function isBefore(a, b) {
  return a.atMs < b.atMs || (a.atMs === b.atMs && a.order < b.order);
}

/** The loop of the history that is being played. The stand-ins for Node's globals read it. */
export let loop = new Loop(0, 0);

export function startLoop(seed, startMs) {
  loop = new Loop(seed, startMs);
  return loop;
}
