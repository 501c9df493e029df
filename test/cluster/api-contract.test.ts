// What the simulation takes an API server to do, asked of its stand-in and of a real one.
import { describe, expect, onTestFinished, test } from "vitest";
import { backupKind } from "../../src/api/backup.ts";
import { MiB } from "../../src/base/size.ts";
import { KubeClient, pathOf } from "../../src/kube/client.ts";
import { CONFIG_MAPS } from "../../src/kube/record.ts";
import { sharedCluster } from "../lab/shared.ts";
import { clientOf } from "../simulation/stand-ins/api-client.ts";
import { ApiServer } from "../simulation/stand-ins/api-server.ts";

const NAMESPACES = { apiVersion: "v1", plural: "namespaces" };
const SPEC = { targetRef: { name: "db" }, storageRef: { name: "main" } };
const FINALIZED = { finalizers: ["lifeboat.dev/test"] };
const DIRECT = { call: async (_call, _signal, effect) => effect(), openWatch: () => (deliver) => deliver() };

const refusal = (status) => expect.objectContaining({ status });
const withMetadata = (object, fields) => ({ ...object, metadata: { ...object.metadata, ...fields } });

describe.each([
  ["kube-apiserver", () => new KubeClient({ kubeconfig: sharedCluster().kubeconfig })],
  ["the simulation's API server", () => clientOf(new ApiServer(Date.now), DIRECT)],
])("%s", (_, connect) => {
  /** One kind of object in a new namespace. */
  async function collection(type) {
    const client = connect();
    onTestFinished(() => client[Symbol.dispose]());
    const body = { metadata: { generateName: "contract-" } };
    const namespace = (await client.request("POST", pathOf(NAMESPACES), { body })).metadata.name;
    const path = (name, subresource) => pathOf(type, namespace, name, subresource);
    const typed = type.kind ? { apiVersion: type.apiVersion, kind: type.kind, spec: SPEC } : {};
    return {
      client,
      namespace,
      path,
      create: (name, { metadata, ...fields } = {}) =>
        client.request("POST", path(), { body: { ...typed, metadata: { name, ...metadata }, ...fields } }),
      put: (body) => client.request("PUT", path(body.metadata.name), { body }),
      jsonPatch: (path, body) => client.request("PATCH", path, { body, contentType: "application/json-patch+json" }),
    };
  }

  test("fills in defaults, drops a given status, and refuses a bad spec", async () => {
    const { create } = await collection(backupKind);
    const { metadata, spec, status } = await create("a", { status: { phase: "Completed" } });
    expect(spec).toEqual(backupKind.spec.parse(SPEC));
    expect(status).toEqual({ observedGeneration: -1 });
    expect(metadata).toMatchObject({ generation: 1, creationTimestamp: expect.stringMatching(/T[\d:]{8}Z$/) });
    await expect(create("b", { spec: { ...SPEC, timeout: "5 hours" } })).rejects.toEqual(refusal(422));
  });

  test("gives a name to one object at a time, and a namesake another uid", async () => {
    const { client, create, path, put } = await collection(CONFIG_MAPS);
    const first = await create("a");
    await expect(create("a")).rejects.toEqual(refusal(409));
    await client.delete(path("a"));
    expect(await client.get(path("a"))).toBeUndefined();
    await expect(put(first)).rejects.toEqual(refusal(404));

    const { uid } = (await create("a")).metadata;
    expect(uid).not.toBe(first.metadata.uid);
    const deleteWith = (uid) => client.delete(path("a"), { body: { preconditions: { uid } } });
    await expect(deleteWith(first.metadata.uid)).rejects.toEqual(refusal(409));
    await expect(client.mergePatch(path("a"), { metadata: { uid: first.metadata.uid } })).rejects.toEqual(refusal(422));
    await deleteWith(uid);
    expect(await client.get(path("a"))).toBeUndefined();
  });

  test("refuses a write from an old version, and keeps the version when nothing changes", async () => {
    const { client, create, path, put, jsonPatch } = await collection(CONFIG_MAPS);
    const old = await create("a", { data: { n: "1" } });
    const now = await put({ ...old, data: { n: "2" } });
    expect(Number(now.metadata.resourceVersion)).toBeGreaterThan(Number(old.metadata.resourceVersion));
    const { resourceVersion } = old.metadata;
    for (const write of [
      () => put({ ...old, data: { n: "3" } }),
      () => client.mergePatch(path("a"), { metadata: { resourceVersion }, data: { n: "3" } }),
      () => jsonPatch(path("a"), [{ op: "replace", path: "/metadata/resourceVersion", value: resourceVersion }]),
      () => client.delete(path("a"), { body: { preconditions: { resourceVersion } } }),
    ]) {
      await expect(write()).rejects.toEqual(refusal(409));
    }
    expect((await put(now)).metadata.resourceVersion).toBe(now.metadata.resourceVersion);
    expect((await put(withMetadata(old, { resourceVersion: undefined }))).data).toEqual({ n: "1" });
  });

  test("patches fields one by one", async () => {
    const { client, create, path, jsonPatch } = await collection(CONFIG_MAPS);
    await create("a", { data: { kept: "1", dropped: "1" } });
    const merged = await client.mergePatch(path("a"), { data: { dropped: null, added: "1" } });
    expect(merged.data).toEqual({ kept: "1", added: "1" });
    const removeIf = (value) =>
      jsonPatch(path("a"), [
        { op: "test", path: "/data/kept", value },
        { op: "remove", path: "/data/added" },
      ]);
    await expect(removeIf("2")).rejects.toEqual(refusal(422));
    expect((await removeIf("1")).data).toEqual({ kept: "1" });
  });

  test("keeps spec and status apart, and counts generations of the spec alone", async () => {
    const { client, create, path } = await collection(backupKind);
    await create("a");
    const both = (phase) => ({ spec: { cancel: true }, status: { phase, odd: 1 } });
    const reported = await client.mergePatch(path("a", "status"), both("Running"));
    expect(reported).toMatchObject({ metadata: { generation: 1 }, spec: { cancel: false } });
    expect(reported.status).toEqual({ observedGeneration: -1, phase: "Running" });
    expect(await client.mergePatch(path("a"), both("Failed"))).toMatchObject({
      metadata: { generation: 2 },
      spec: { cancel: true },
      status: { phase: "Running" },
    });
    expect((await client.mergePatch(path("a"), { metadata: { labels: { a: "b" } } })).metadata.generation).toBe(2);
    await expect(client.mergePatch(path("a", "status"), both("Odd"))).rejects.toEqual(refusal(422));
  });

  test("keeps a deleted object until its last finalizer goes, and lets it gain none", async () => {
    const { client, create, path } = await collection(backupKind);
    await create("a", { metadata: FINALIZED });
    await client.delete(path("a"));
    expect((await client.get(path("a"))).metadata).toMatchObject({
      generation: 2,
      deletionTimestamp: expect.any(String),
    });
    const setFinalizers = (finalizers) => client.mergePatch(path("a"), { metadata: { finalizers } });
    await expect(setFinalizers([...FINALIZED.finalizers, "lifeboat.dev/late"])).rejects.toEqual(refusal(422));
    await setFinalizers([]);
    expect(await client.get(path("a"))).toBeUndefined();
  });

  test("takes a ConfigMap of 1 MiB and no more", async () => {
    const { create } = await collection(CONFIG_MAPS);
    await create("a", { data: { n: "x".repeat(MiB) } });
    await expect(create("b", { data: { n: "x".repeat(MiB + 1) } })).rejects.toEqual(refusal(422));
  });

  test("takes nothing new in a namespace that is being deleted", async () => {
    const { client, create, namespace } = await collection(CONFIG_MAPS);
    const path = pathOf(NAMESPACES, undefined, namespace);
    await client.delete(path);
    expect((await client.get(path)).metadata.deletionTimestamp).toBeDefined();
    // The real server learns of it through a cache.
    let count = 0;
    await expect.poll(() => create(`a${count++}`).catch((error) => error), { timeout: 30_000 }).toEqual(refusal(403));
  });

  test("lists by label in the order of names, and a watch goes on where the list ended", async () => {
    const { client, create, path } = await collection(CONFIG_MAPS);
    const metadata = { labels: { kind: "wanted" } };
    for (const name of ["b", "a"]) await create(name, { metadata });
    await create("other");
    const [names, labelSelector] = [[], "kind=wanted"];
    const resourceVersion = await client.list(path(), (one) => names.push(one.metadata.name), { labelSelector });
    expect(names).toEqual(["a", "b"]);

    await client.mergePatch(path("a"), { data: { n: "1" } });
    const query = new URLSearchParams({ watch: "1", resourceVersion, labelSelector });
    const body = await client.stream("GET", `${path()}?${query}`, { signal: new AbortController().signal });
    await client.mergePatch(path("other"), { data: { n: "1" } });
    await client.mergePatch(path("other"), { metadata });
    await client.mergePatch(path("a"), { metadata: { labels: null } });
    await client.delete(path("b"));
    let text = "";
    for await (const chunk of body) {
      text += chunk;
      if (text.split("\n").length > 4) break;
    }
    const events = text.trim().split("\n").map(JSON.parse);
    expect(events.map(({ type, object }) => `${type} ${object.metadata.name}`)).toEqual([
      "MODIFIED a",
      "ADDED other",
      "DELETED a",
      "DELETED b",
    ]);
    const versions = events.map(({ object }) => Number(object.metadata.resourceVersion));
    expect(versions).toEqual([...new Set(versions)].sort((a, b) => a - b));
  });
});
