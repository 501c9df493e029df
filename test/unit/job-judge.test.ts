import { expect, test } from "vitest";
import { judgeJob } from "../../src/executors/job/judge.ts";

const NOW = Date.parse("2026-01-01T12:00:00Z");
const job = (...conditions) => ({ metadata: {}, status: { conditions } });
const pod = (state, status = {}, metadata = {}) => ({
  metadata: { labels: { "batch.kubernetes.io/job-name": "j" }, ...metadata },
  spec: { nodeName: "n1" },
  status: { phase: "Running", containerStatuses: [{ name: "lifeboat", state }], ...status },
});
const exited = (exitCode, more) => ({ terminated: { exitCode, ...more } });
const deletedAt = (time) => ({ deletionTimestamp: `2026-01-01T${time}:00Z` });

// What the lab's one node cannot be made to do.
test.each([
  [
    "a node under pressure",
    { pods: [pod({}, { phase: "Failed", reason: "Evicted", message: "low on disk" })] },
    "ended",
    "Evicted",
    "low on disk",
  ],
  [
    "an evicted pod that has gone",
    { job: job({ type: "FailureTarget", reason: "PodFailurePolicy" }) },
    "ended",
    "Evicted",
    "evicted",
  ],
  [
    "a deleted pod",
    { job: job({ type: "Failed", reason: "BackoffLimitExceeded" }) },
    "ended",
    "PodKilled",
    "pod deleted",
  ],
  ["a deleted Job", { job: undefined }, "ended", "PodKilled", "was deleted"],
  [
    "a full heap",
    { pods: [pod(exited(134, { message: "JavaScript heap out of memory" }))] },
    "ended",
    "OutOfMemory",
    "limits.memory",
  ],
  [
    "a crash beside a sidecar that runs on",
    { pods: [pod(exited(1, { message: "a\nlast words\n" }))] },
    "ended",
    "PodKilled",
    ": last words.",
  ],
  [
    "a pod that the kubelet turns away",
    { pods: [pod({}, { phase: "Failed", message: "no cpu" })] },
    "ended",
    "PodNotStarted",
    "no cpu",
  ],
  ["a silent node", { pods: [pod({ running: {} }, {}, deletedAt("11:49"))] }, "lost", "Evicted", "node n1"],
  [
    "a registry that is down",
    { pods: [pod({ waiting: { reason: "ImagePullBackOff", message: "503" } })] },
    "starting",
    "ImagePullFailed",
    "503",
  ],
  [
    "a claim that will not attach",
    { pods: [pod({ waiting: {} })], warning: "Multi-Attach error" },
    "starting",
    "PodNotStarted",
    "Multi-Attach",
  ],
  ["a full quota", { warning: "exceeded quota" }, "starting", "JobRefused", "quota"],
])("%s", (_, sighting, is, reason, words) => {
  const state = judgeJob({ name: "j", job: job(), pods: [], ...sighting }, NOW);
  expect(state).toMatchObject({ is, failure: { reason, message: expect.stringContaining(words) } });
  expect(state.isHopeless).toBeFalsy();
});

test("a pod that is being deleted counts as running until it has ended", () => {
  expect(judgeJob({ name: "j", job: undefined, pods: [pod({}, {}, deletedAt("11:55"))] }, NOW)).toEqual({
    is: "running",
  });
});
