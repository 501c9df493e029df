import { KubeClient } from "../../../src/kube/client.ts";
import { routeOf } from "./api-server.ts";

/**
 * A KubeClient whose two lowest methods lead to the stand-in. `link.call(call, signal, effect)` carries a request there,
 * and `link.openWatch(end)` gives the function that carries a watch's lines back.
 */
export function clientOf(server, link) {
  return Object.assign(Object.create(KubeClient.prototype), {
    namespace: "default",

    request(method, path, { body, contentType, signal } = {}) {
      const route = routeOf(path);
      const text = body && JSON.stringify(body);
      const call = { port: "api", verb: method, subject: path, isWrite: method !== "GET", route, text };
      return link.call(call, signal, () =>
        JSON.parse(server.textOf(server.handle(method, route, text && JSON.parse(text), contentType))),
      );
    },

    stream(_method, path, { signal }) {
      const call = { port: "api", verb: "WATCH", subject: path, isWrite: false };
      return link.call(call, signal, () => new WatchBody(server, routeOf(path), link, signal));
    },

    [Symbol.dispose]() {},
  });
}

/** As much of a response as a watch cache uses. */
class WatchBody {
  #lines = [];
  #wake;
  #isOver = false;
  #signal;
  #stop;

  constructor(server, route, link, signal) {
    this.#signal = signal;
    const carry = link.openWatch(() => this.destroy());
    this.#stop = server.watch(route, (line) =>
      carry(() => {
        this.#lines.push(line);
        this.#wake?.();
      }),
    );
    signal.addEventListener("abort", () => this.destroy());
  }

  async *[Symbol.asyncIterator]() {
    while (!this.#isOver) {
      if (this.#lines.length > 0) yield this.#lines.shift();
      else await new Promise((resolve) => (this.#wake = resolve));
    }
    this.#signal.throwIfAborted();
  }

  on() {
    return this;
  }

  destroy() {
    this.#isOver = true;
    this.#stop();
    this.#wake?.();
  }
}
