import { expect } from "vitest";
import { send } from "../lab/http.ts";
import { eventually } from "./eventually.ts";
import { newBucket } from "./world.ts";

const CORE_KINDS = new Set(["Secret", "ConfigMap", "Event", "Pod", "ServiceAccount", "PersistentVolumeClaim"]);
const FINAL_PHASES = ["Completed", "Failed", "Cancelled"];

/** A new namespace, and short ways to use it. They call the API server directly, as kubectl is slow to start. */
export async function newTenant(cluster, prefix = "test") {
  const namespace = await cluster.createNamespace(prefix);
  const apiVersionOf = (kind) => (CORE_KINDS.has(kind) ? "v1" : "lifeboat.dev/v1alpha1");
  const pathOf = (kind, name = "") =>
    `/${CORE_KINDS.has(kind) ? "api" : "apis"}/${apiVersionOf(kind)}/namespaces/${namespace}/${kind.toLowerCase()}s/${name}`;

  async function call(method, path, body, type = "application/json") {
    const headers = { authorization: `Bearer ${cluster.token}`, "content-type": type };
    const reply = await send(method, cluster.url, path, { ca: cluster.ca, headers, body: JSON.stringify(body) });
    if (reply.status === 404 && method === "GET") return undefined;
    if (reply.status >= 300) throw new Error(JSON.parse(reply.text).message);
    return JSON.parse(reply.text);
  }

  const tenant = {
    namespace,
    call,
    get: (kind, name) => call("GET", pathOf(kind, name)),
    list: async (kind) => (await call("GET", pathOf(kind))).items,
    patch: (kind, name, body) => call("PATCH", pathOf(kind, name), body, "application/merge-patch+json"),
    delete: (kind, name) => call("DELETE", pathOf(kind, name)),
    gone: (kind, name) => eventually(async () => expect(await tenant.get(kind, name)).toBeUndefined()),

    /** Creates or replaces an object. `fields` are its top-level ones, such as `{spec}`. */
    apply(kind, name, fields) {
      const body = { apiVersion: apiVersionOf(kind), kind, ...fields, metadata: { name, ...fields.metadata } };
      return call("PATCH", `${pathOf(kind, name)}?fieldManager=test&force=true`, body, "application/apply-patch+yaml");
    },
    secret: (name, stringData) => tenant.apply("Secret", name, { stringData }),

    /** A BackupStorage on a new bucket, which it returns. */
    async storage(name = "main", spec = {}, bucketOptions = undefined) {
      const bucket = await newBucket(bucketOptions);
      await tenant.secret("s3", bucket.secret);
      await tenant.apply("BackupStorage", name, { spec: { ...spec, s3: { ...bucket.s3, ...spec.s3 } } });
      return bucket;
    },
    backup: (name, spec) =>
      tenant.apply("Backup", name, { spec: { targetRef: { name: "db" }, storageRef: { name: "main" }, ...spec } }),
    restore: (name, spec) => tenant.apply("Restore", name, { spec: { targetRef: { name: "db" }, ...spec } }),

    /** Waits until `summaryOf` the object matches, and returns that summary. */
    async until(kind, name, expected, options) {
      const check = (summary) => expect(summary, `${kind} ${name}: ${summary.message}`).toMatchObject(expected);
      const last = await eventually(async () => {
        const summary = summaryOf(await tenant.get(kind, name));
        const endedOtherwise =
          FINAL_PHASES.includes(summary.phase) && expected.phase && expected.phase !== summary.phase;
        if (!endedOtherwise) check(summary);
        return summary;
      }, options);
      check(last);
      return last;
    },
    /** Waits for a run's final phase, and returns its summary. */
    finished: (kind, name, options) => tenant.until(kind, name, { phase: expect.toBeOneOf(FINAL_PHASES) }, options),
  };
  return tenant;
}

/** The status with Ready's reason and message beside it. Fails on conditions that kstatus would misread. */
export function summaryOf({ metadata, status }) {
  const condition = (type) => status.conditions?.find((one) => one.type === type);
  const [ready, reconciling, stalled] = ["Ready", "Reconciling", "Stalled"].map(condition);
  expect(status.observedGeneration).toBe(metadata.generation);
  expect([ready?.status === "True", reconciling, stalled].filter(Boolean)).toHaveLength(1);
  for (const { observedGeneration } of status.conditions) expect(observedGeneration).toBe(metadata.generation);
  if (status.phase) {
    expect(ready.status === "True").toBe(status.phase === "Completed");
    expect(Boolean(stalled)).toBe(status.phase === "Failed" || status.phase === "Cancelled");
  }
  return { ...status, ready: ready.status, stalled: Boolean(stalled), reason: ready.reason, message: ready.message };
}
