import { clusterTenant } from "../../src/executors/cluster-tenant.ts";
import { RunSlots } from "../../src/executors/slots.ts";
import { eventRecorder } from "../../src/kube/events.ts";
import { startCaches, startControllers } from "../../src/operator/main.ts";
import { clientOf } from "./stand-ins/api-client.ts";

export const INSTALLATION = "here";
export const MAX_RUNS = 2;
const SHUTDOWN_GRACE_MS = 25_000;
/** Longer than any history: renewing an idle watch proves nothing, and steps cut watches anyway. */
const WATCH_TIMEOUT_MS = 2 ** 30;
const POLICY = {
  allowAddresses: [],
  denyAddresses: [],
  filesystemRoots: [],
  grantFilesystem: [],
  grantIdentity: ["*"],
  grantCrossNamespace: [],
};

/** The real controllers, as one process after another. */
export class OperatorProcess {
  #world;
  #process;

  constructor(world) {
    this.#world = world;
    this.#start(0);
  }

  kill(downMs) {
    this.#process.isAlive = false;
    this.#world.ledger.onProcessEnd(this.#process);
    this.#start(downMs);
  }

  shutDown(downMs) {
    const [{ loop }, process] = [this.#world, this.#process];
    const exit = () => loop.after(0, () => this.kill(downMs), process);
    const stop = () => {
      process.ending.abort(new Error("The operator is shutting down."));
      loop.after(SHUTDOWN_GRACE_MS, exit);
      void Promise.all(process.controllers.map((one) => one.stopped())).then(exit);
    };
    if (process.controllers) loop.after(0, stop, process);
    else this.kill(downMs);
  }

  #start(delayMs) {
    const process = { isAlive: true, ending: new AbortController() };
    this.#process = process;
    this.#world.loop.after(delayMs, () => void this.#run(process), process);
  }

  async #run(process) {
    const { api, network } = this.#world;
    const [client, shutdown, log] = [clientOf(api, network), process.ending.signal, this.#world.loggerFor({})];
    const caches = await startCaches(client, { namespaces: [], watchTimeoutMs: WATCH_TIMEOUT_MS }, log, shutdown);
    const installed = { installation: INSTALLATION, policy: POLICY };
    process.controllers = startControllers({
      client,
      caches,
      log,
      shutdown,
      slots: new RunSlots(MAX_RUNS, MAX_RUNS),
      jobs: { ...installed, image: "lifeboat", pullSecrets: [], startTimeoutMs: 60_000 },
      recordEvent: eventRecorder(client, log),
      tenantFor: (namespace, ownLog = log) => clusterTenant(client, { ...installed, namespace, log: ownLog }),
      async fence() {},
    });
  }
}
