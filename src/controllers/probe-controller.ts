import type { Condition, Resource } from "../api/resource.ts";
import { Failure, toFailure } from "../base/failure.ts";
import { printable } from "../base/text.ts";
import { abortable, backoffMs, deadline } from "../base/waiting.ts";
import {
  conditionOf,
  type Health,
  type NewCondition,
  withCondition,
  withHealth,
  withoutCondition,
} from "../kube/conditions.ts";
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
  probe(object: Resource<Spec, Status>, tenant: Tenant, found: Found<Status>, signal: AbortSignal): Promise<string>;
  /** How long a good answer stands, where that is not the usual time. */
  recheckMs?(object: Resource<Spec, Status>): number | undefined;
}

export interface Found<Status> {
  status: Partial<Status>;
  /** Besides Ready, by type. Undefined removes one. */
  conditions: Map<string, NewCondition | undefined>;
}

/** Keeps Ready true to whether something can be reached: on each change of its spec, and then now and again. */
export function startProbing<Spec, Status extends ProbedStatus>(
  operator: Operator,
  { kind, cache, probe, recheckMs }: Probed<Spec, Status>,
): WorkQueue {
  const { client, log, shutdown, recordEvent } = operator;
  const writer = new ObjectWriter(client, cache);
  const failures = new Map<string, number>();

  async function reconcile(key: string): Promise<number | undefined> {
    const object = cache.get(key);
    if (!object) return undefined;
    const tenant = operator.tenantFor(object.metadata.namespace);
    const found: Found<Status> = { status: {}, conditions: new Map() };
    const tooSlow = new Failure("TimedOut", "It did not answer within a minute. Check that it is running.");
    using limit = deadline(shutdown, PROBE_TIMEOUT_MS, tooSlow);
    const health = await abortable(probe(object, tenant, found, limit.signal), limit.signal).then(
      (message): Health => ({ state: "ready", reason: "Reachable", message }),
      (error): Health => {
        const { isTemporary, reason, message } = toFailure(error);
        const state = isTemporary || reason === "TimedOut" ? "retrying" : "stalled";
        return { state, reason, message: printable(tenant.secrets.redact(message), 2000) };
      },
    );
    shutdown.throwIfAborted();

    await operator.fence();
    await writer.status(object, (before) => {
      let status = withHealth({ ...before, ...found.status }, health, object.metadata.generation);
      for (const [type, one] of found.conditions)
        status = one ? withCondition(status, one) : withoutCondition(status, type);
      return status;
    });
    const faults = [...found.conditions.values()].flatMap((one) => (one?.status === "False" ? one : []));
    for (const { type, reason, message } of faults) {
      if (conditionOf(object.status, type)?.status !== "False")
        recordEvent(object, { type: "Warning", reason, message });
    }
    if (conditionOf(object.status, "Ready")?.reason !== health.reason) {
      recordEvent(object, { type: health.state === "ready" ? "Normal" : "Warning", ...health });
    }
    const count = health.state === "ready" && faults.length === 0 ? 0 : (failures.get(key) ?? 0) + 1;
    failures.set(key, count);
    if (count > 0) return backoffMs(count, FAILING_BACKOFF);
    return (recheckMs?.(object) ?? HEALTHY_RECHECK_MS) * (1 + Math.random() / 5);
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
