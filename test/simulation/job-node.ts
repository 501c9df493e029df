import { JOB_NAME_LABEL } from "../../src/executors/job/names.ts";
import { ApiFailure } from "../../src/kube/client.ts";
import { runJob } from "../../src/operator/job.ts";
import { clientOf } from "./stand-ins/api-client.ts";
import { mergePatch } from "./stand-ins/patches.ts";

const START_MS = 300;
const GRACE_MS = 30_000;
/** Keeps a deleted Job in sight until its pod has gone, and a deleted pod until its process has ended. */
const HELD = { finalizers: ["simulation/node"] };
const VERBS = { POST: "create", PUT: "update", PATCH: "patch", DELETE: "delete" };

/** Kubernetes' Job controller and a kubelet. Each pod is a process that runs the real `runJob`, within its Role. */
export class JobNode {
  /** By the name of the Job, which is also that of its pod: those that have started and not ended. */
  processes = new Map();
  #world;

  constructor(world) {
    this.#world = world;
    world.api.listeners.add(({ plural, before, now }) => {
      const isDeleted = now?.metadata.deletionTimestamp && !before.metadata.deletionTimestamp;
      if (plural === "jobs" && !before) this.#patch("jobs", now, { metadata: HELD });
      if (plural === "jobs" && !before) world.loop.outside(START_MS, () => this.#start(now));
      if (plural === "jobs" && isDeleted) world.loop.outside(0, () => this.#deleteJob(now));
      if (plural === "pods" && isDeleted) world.loop.outside(0, () => this.#deletePod(now));
    });
  }

  #start({ metadata: { namespace, name, uid }, spec: { template } }) {
    const { api, loop, network, ledger } = this.#world;
    const job = api.get("jobs", namespace, name);
    if (job?.metadata.uid !== uid || job.metadata.deletionTimestamp) return;
    const pod = api.create("pods", namespace, {
      metadata: { name, labels: { ...template.metadata.labels, [JOB_NAME_LABEL]: name }, ...HELD },
      spec: template.spec,
      status: statusOf(template, "Running", { running: {} }),
    });
    const process = { isAlive: true, ending: new AbortController(), pod, exit: (code) => this.#end(process, code) };
    this.processes.set(name, process);
    ledger.reached.add("Job started");

    const call = (call, signal, effect) => network.call(call, signal, () => this.#authorized(pod, call, effect));
    const order = JSON.parse(template.spec.containers[0].env[0].value);
    if (order.task.is !== "run") throw new Error(`The simulation has no claims for a Job to ${order.task.is}.`);
    const run = () =>
      runJob(clientOf(api, { call }), order, process.ending.signal).then(
        () => process.exit(0),
        () => process.exit(1),
      );
    loop.after(0, run, process);
  }

  #authorized({ metadata: { namespace }, spec }, { verb, route, subject }, effect) {
    const rules = this.#world.api.get("roles", namespace, spec.serviceAccountName)?.rules ?? [];
    const wanted = VERBS[verb] ?? (route.name ? "get" : "list");
    const permits = ({ resources, verbs, resourceNames }) =>
      resources.includes(route.plural) && verbs.includes(wanted) && (resourceNames?.includes(route.name) ?? true);
    if (route.namespace === namespace && !route.isStatus && rules.some(permits)) return effect();
    this.#world.ledger.reached.add("Job's call forbidden");
    throw new ApiFailure(403, `cannot ${wanted} ${subject}`);
  }

  #end(process, exitCode) {
    if (!process.isAlive) return;
    const { pod } = process;
    process.isAlive = false;
    this.processes.delete(pod.metadata.name);
    this.#world.ledger.onProcessEnd(process);
    const status = statusOf(pod, exitCode === 0 ? "Succeeded" : "Failed", { terminated: { exitCode } });
    this.#patch("pods", pod, { status });
    this.#patch("jobs", pod, { status: { conditions: [{ type: exitCode === 0 ? "Complete" : "Failed" }] } });
    this.#world.loop.outside(0, () => this.#deletePod(pod));
  }

  #deleteJob(job) {
    const { api } = this.#world;
    const pod = api.get("pods", job.metadata.namespace, job.metadata.name);
    if (pod) api.delete("pods", pod);
    else this.#patch("jobs", job, { metadata: { finalizers: null } });
  }

  /** Goes on with a deletion, if one was asked for. */
  #deletePod({ metadata: { namespace, name } }) {
    const { api, loop } = this.#world;
    const [pod, job] = ["pods", "jobs"].map((plural) => api.get(plural, namespace, name));
    if (!pod?.metadata.deletionTimestamp) return;
    const process = this.processes.get(name);
    if (process) {
      loop.after(0, () => process.ending.abort(new Error("The pod was told to end.")), process);
      loop.after(GRACE_MS, () => process.exit(137), process);
      return;
    }
    api.update("pods", pod, mergePatch(pod, { metadata: { finalizers: null } }));
    if (job.metadata.deletionTimestamp) this.#deleteJob(job);
  }

  #patch(plural, { metadata: { namespace, name } }, fields) {
    const { api, loop } = this.#world;
    loop.outside(0, () => {
      const object = api.get(plural, namespace, name);
      if (object) api.update(plural, object, mergePatch(object, fields), { isStatus: "status" in fields });
    });
  }
}

function statusOf({ spec }, phase, state) {
  return { phase, containerStatuses: [{ name: spec.containers[0].name, state }] };
}
