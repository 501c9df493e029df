import { Failure } from "../../base/failure.ts";
import type { Reason } from "../../base/reasons.ts";
import { printable } from "../../base/text.ts";
import { type ConditionView, containerOf, hasEnded, type Note, type PodView } from "./pod-view.ts";

/** A live kubelet ends a deleted pod by its deletionTimestamp. */
const NODE_SILENT_MS = 10 * 60_000;
const PULL_TROUBLES = ["ErrImagePull", "ImagePullBackOff", "RegistryUnavailable"];
const HOPELESS_PULLS = ["InvalidImageName", "ErrImageNeverPull"];

export interface JobView {
  metadata: { uid: string; creationTimestamp: string; deletionTimestamp?: string };
  status?: { conditions?: ConditionView[] };
}

export interface Sighting {
  name: string;
  job: JobView | undefined;
  pods: PodView[];
  /** The newest Warning event about the pod or, if there is none, about the Job. */
  warning?: string | undefined;
}

/** In `starting` and `ended`, the failure is what to tell the user should the Job never report an end of its own. */
export type JobState =
  | { is: "starting"; failure: Failure; isTroubled: boolean; isHopeless: boolean }
  | { is: "running" }
  /** Without `exit`, nobody saw the container end, and it may act for a moment longer. */
  | { is: "ended"; failure: Failure; exit: { exitCode: number; message?: string } | undefined }
  | { is: "lost"; failure: Failure };

export function judgeJob({ name, job, pods, warning }: Sighting, nowMs: number): JobState {
  const failure = (reason: Reason, what: string, words?: string): Failure =>
    new Failure(reason, `Job "${name}" ${what}${words ? `: ${printable(words, 600).replace(/\.$/, "")}` : ""}.`);
  const live = pods.find((pod) => !hasEnded(pod));
  if (live) {
    if (nowMs - Date.parse(live.metadata.deletionTimestamp ?? "") > NODE_SILENT_MS) {
      return { is: "lost", failure: failure("Evicted", `is on node ${live.spec.nodeName}, which does not answer`) };
    }
    if (containerOf(live)?.running || live.metadata.deletionTimestamp) return { is: "running" };
    return starting(live, warning, failure);
  }

  const [pod] = pods;
  const verdict = job?.status?.conditions?.find(({ type }) => ["Failed", "FailureTarget", "Complete"].includes(type));
  if (!pod && job && !verdict && !job.metadata.deletionTimestamp) {
    return {
      is: "starting",
      failure: failure("JobRefused", "has no pod", warning),
      isTroubled: warning !== undefined,
      isHopeless: /violates PodSecurity/.test(warning ?? ""),
    };
  }

  const exit = pod && containerOf(pod)?.terminated;
  const ended = (...cause: Parameters<typeof failure>): JobState => ({ is: "ended", failure: failure(...cause), exit });
  const eviction: Note | undefined =
    pod?.status?.conditions?.find(({ type, status }) => type === "DisruptionTarget" && status === "True") ??
    (pod?.status?.reason === "Evicted" ? pod.status : undefined);
  if (exit?.reason === "OOMKilled" || /heap out of memory|OOM-killed/.test(exit?.message ?? "")) {
    return ended("OutOfMemory", "ran out of memory. Raise spec.job.resources.limits.memory");
  }
  if (eviction || verdict?.reason === "PodFailurePolicy") return ended("Evicted", "was evicted", eviction?.message);
  if (!pod || pod.metadata.deletionTimestamp) return ended("PodKilled", job ? "had its pod deleted" : "was deleted");
  if (!exit || exit.reason === "StartError") {
    return ended("PodNotStarted", "could not start", exit?.message ?? pod.status?.message);
  }
  if (exit.exitCode > 128) return ended("PodKilled", `was killed by signal ${exit.exitCode - 128}`);
  const lastWords = exit.message?.trim().split("\n").at(-1);
  return ended("PodKilled", `ended with exit code ${exit.exitCode} before it was done`, lastWords);
}

function starting(
  pod: PodView,
  warning: string | undefined,
  failure: (reason: Reason, what: string, words?: string) => Failure,
): JobState {
  const unplaced = pod.status?.conditions?.find(({ type, status }) => type === "PodScheduled" && status === "False");
  const { reason = "", message } = containerOf(pod)?.waiting ?? {};
  const isHopeless = HOPELESS_PULLS.includes(reason);
  if (unplaced) {
    const cause = failure("Unschedulable", "fits on no node", unplaced.message);
    return { is: "starting", failure: cause, isTroubled: true, isHopeless };
  }
  if (isHopeless || PULL_TROUBLES.includes(reason)) {
    const cause = failure("ImagePullFailed", "cannot get its image", message);
    return { is: "starting", failure: cause, isTroubled: true, isHopeless };
  }
  const words = message ?? warning;
  const cause = failure("PodNotStarted", "has not started", words);
  return { is: "starting", failure: cause, isTroubled: words !== undefined, isHopeless };
}
