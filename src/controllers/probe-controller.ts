import type { Condition, Resource } from "../api/resource.ts";
import { Failure, toFailure } from "../base/failure.ts";
import { printable } from "../base/text.ts";
import { backoffMs, deadline } from "../base/waiting.ts";
import { conditionOf, type Health, withHealth } from "../kube/conditions.ts";
import { ObjectWriter } from "../kube/object-writer.ts";
import { WorkQueue } from "../kube/queue.ts";
import { keyOf, type WatchCache } from "../kube/watch-cache.ts";
import type { Tenant } from "../tenant/tenant.ts";
import type { Operator } from "./operator.ts";

const PROBE_TIMEOUT_MS = 60_000;
const HEALTHY_RECHECK_MS = 5 * 60_000;
const FAILING_BACKOFF = { firstMs: 1000, maxMs: 60_000 };

type ProbedStatus = { observedGeneration?: number | undefined; conditions?: Condition[] | undefined };

export interface Probed<Spec, Status> {
  kind: string;
  cache: WatchCache<Resource<Spec, Status>>;
  /** Fills in `found` as it learns things, and returns the message for Ready. */
  probe(object: Resource<Spec, Status>, tenant: Tenant, found: Partial<Status>, signal: AbortSignal): Promise<string>;
}

/** Keeps Ready true to whether something can be reached: on each change of its spec, and then now and again. */
export function startProbing<Spec, Status extends ProbedStatus>(
  operator: Operator,
  { kind, cache, probe }: Probed<Spec, Status>,
): WorkQueue {
  const { client, log, shutdown, recordEvent } = operator;
  const writer = new ObjectWriter(client, cache);
  const failures = new Map<string, number>();

  async function reconcile(key: string): Promise<number | undefined> {
    const object = cache.get(key);
    if (!object) return undefined;
    const tenant = operator.tenantFor(object.metadata.namespace);
    const found: Partial<Status> = {};
    const tooSlow = new Failure("TimedOut", "It did not answer within a minute. Check that it is running.");
    using limit = deadline(shutdown, PROBE_TIMEOUT_MS, tooSlow);
    const health = await probe(object, tenant, found, limit.signal).then(
      (message): Health => ({ state: "ready", reason: "Reachable", message }),
      (error): Health => {
        const { isTemporary, reason, message } = toFailure(error);
        const state = isTemporary || reason === "TimedOut" ? "retrying" : "stalled";
        return { state, reason, message: printable(tenant.secrets.redact(message), 2000) };
      },
    );
    shutdown.throwIfAborted();

    await operator.fence();
    await writer.status(object, (status) => withHealth({ ...status, ...found }, health, object.metadata.generation));
    if (conditionOf(object.status, "Ready")?.reason !== health.reason) {
      recordEvent(object, { type: health.state === "ready" ? "Normal" : "Warning", ...health });
    }
    const count = health.state === "ready" ? 0 : (failures.get(key) ?? 0) + 1;
    failures.set(key, count);
    return count === 0 ? HEALTHY_RECHECK_MS * (1 + Math.random() / 5) : backoffMs(count, FAILING_BACKOFF);
  }

  // Wide, because a probe is mostly waiting, and a host that never answers must not hold up the rest.
  const queue = new WorkQueue(reconcile, { name: kind, concurrency: 16, log, signal: shutdown });
  cache.onChange((key, now, before) => {
    if (now?.metadata.uid === before?.metadata.uid && now?.metadata.generation === before?.metadata.generation) return;
    failures.delete(key);
    queue.add(key);
  });
  for (const object of cache.values()) queue.add(keyOf(object));
  return queue;
}
