import { type KubeClient, pathOf } from "../../kube/client.ts";
import { type JobState, type JobView, judgeJob } from "./judge.ts";
import { JOB_NAME_LABEL, JOBS } from "./names.ts";
import { containerOf, listPods } from "./pod-view.ts";

const EVENTS = { apiVersion: "v1", plural: "events" };
const QUIET_START_MS = 2000;

interface Event {
  reason?: string;
  message?: string;
  lastTimestamp?: string | null;
}

/** One Job by name, whether or not it exists. */
export class ClusterJob {
  readonly name: string;
  readonly #client: KubeClient;
  readonly #namespace: string;

  constructor(client: KubeClient, namespace: string, name: string) {
    this.#client = client;
    this.#namespace = namespace;
    this.name = name;
  }

  get(): Promise<JobView | undefined> {
    return this.#client.get<JobView>(pathOf(JOBS, this.#namespace, this.name));
  }

  /** Strict, so that a misspelt field in `affinity` is refused. */
  async create(body: object): Promise<void> {
    await this.#client.request("POST", `${pathOf(JOBS, this.#namespace)}?fieldValidation=Strict`, { body });
  }

  /** The Job stays in sight until its pod has gone. */
  remove(): Promise<void> {
    return this.#client.delete(pathOf(JOBS, this.#namespace, this.name), { body: { propagationPolicy: "Foreground" } });
  }

  /** One request while the Job runs. `ageMs` is known only while it does not. */
  async look(): Promise<JobState & { ageMs: number }> {
    const { name } = this;
    const pods = await listPods(this.#client, this.#namespace, { labelSelector: `${JOB_NAME_LABEL}=${name}` });
    const job = pods.some((pod) => containerOf(pod)?.running) ? undefined : await this.get();
    const ageMs = job ? Date.now() - Date.parse(job.metadata.creationTimestamp) : 0;
    const state = judgeJob({ name, job, pods }, Date.now());
    const uid = (pods[0] ?? job)?.metadata.uid;
    if (state.is !== "starting" || state.isTroubled || ageMs < QUIET_START_MS || !uid) return { ...state, ageMs };
    return { ...judgeJob({ name, job, pods, warning: await this.#warningAbout(uid) }, Date.now()), ageMs };
  }

  /** Why a pod was refused, or its claim cannot be mounted, is told nowhere but in events. */
  async #warningAbout(uid: string): Promise<string | undefined> {
    const query = new URLSearchParams({ fieldSelector: `involvedObject.uid=${uid},type=Warning` });
    const path = `${pathOf(EVENTS, this.#namespace)}?${query}`;
    const { items } = await this.#client.request<{ items: Event[] }>("GET", path).catch(() => ({ items: [] }));
    // Other warnings hold nothing up, and the scheduler's are out of date once the pod has a node.
    const obstacles = items.filter(({ reason = "" }) => /^Failed(?!Scheduling)/.test(reason));
    return obstacles.toSorted((a, b) => (a.lastTimestamp ?? "").localeCompare(b.lastTimestamp ?? "")).at(-1)?.message;
  }
}
