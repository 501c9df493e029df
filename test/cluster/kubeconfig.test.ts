import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { KubeClient } from "../../src/kube/client.ts";
import { tempDir } from "../lab/leftovers.ts";
import { sharedCluster } from "../lab/shared.ts";

const cluster = sharedCluster();
const root = tempDir("kubeconfig").path;
afterEach(() => vi.unstubAllEnvs());

function file(name, content, mode = 0o600) {
  const path = join(root, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, typeof content === "string" || Buffer.isBuffer(content) ? content : JSON.stringify(content), {
    mode,
  });
  return path;
}

/** No request is made to these servers. */
const config = (current, contexts, clusters) => ({
  apiVersion: "v1",
  kind: "Config",
  "current-context": current,
  contexts: Object.entries(contexts).map(([name, [to, namespace]]) => ({ name, context: { cluster: to, namespace } })),
  clusters: Object.entries(clusters).map(([name, host]) => ({ name, cluster: { server: `https://${host}.invalid` } })),
});
const files = {
  a: file("a", config("a", { a: ["a", "in-a"], both: ["shared"] }, { a: "a", shared: "shared-a" })),
  b: file("b", config("b", { b: ["shared", "in-b"], both: ["b", "in-b"] }, { b: "b", shared: "shared-b" })),
  unset: file("unset", config("", {}, {})),
  pointer: file("pointer", config("both", {}, {})),
  broken: file("broken", { apiVersion: "v1", kind: "Config", clusters: [{ name: "unused", cluster: {} }] }),
  // As PowerShell's > writes it.
  utf16: file("utf16", Buffer.from("\ufeffkind: Config\r\ncurrent-context: b\r\n", "utf16le")),
  empty: file("empty", ""),
  missing: join(root, "missing"),
};

test.each([
  ["a:b"],
  ["b:a"],
  ["a:a"],
  ["unset:b:a"],
  ["pointer:a:b"],
  ["pointer:b:a"],
  [":missing:empty::broken:b:"],
  ["utf16:a:b"],
  ["a:b", "b"],
])("KUBECONFIG=%s with context %s leads where kubectl goes", (list, context) => {
  vi.stubEnv(
    "KUBECONFIG",
    list.replace(/\w+/g, (name) => files[name]),
  );
  const flags = ["config", "view", "--minify", "-o=json", ...(context ? [`--context=${context}`] : [])];
  const { contexts, clusters } = JSON.parse(execFileSync(cluster.kubectlPath, flags));
  using client = new KubeClient({ context });
  expect([client.label, client.namespace]).toEqual([
    `${contexts[0].name} (${clusters[0].cluster.server})`,
    contexts[0].context.namespace ?? "default",
  ]);
});

test.each([
  ["token file", { tokenFile: "token" }],
  ["login program", { exec: { apiVersion: "client.authentication.k8s.io/v1beta1", command: "./login" } }],
])("a CA and a %s are found beside the file that names them", async (_what, user) => {
  const answer = { apiVersion: "client.authentication.k8s.io/v1beta1", kind: "ExecCredential" };
  file("users/token", `${cluster.token}\n`);
  file("users/login", `#!/bin/sh\necho '${JSON.stringify({ ...answer, status: { token: cluster.token } })}'`, 0o700);
  file("clusters/ca.crt", String(cluster.ca));
  const lab = { server: cluster.url, "certificate-authority": "ca.crt" };
  const paths = [
    file("own", { "current-context": "lab", contexts: [{ name: "lab", context: { cluster: "lab", user: "me" } }] }),
    file("clusters/config", { clusters: [{ name: "lab", cluster: lab }] }),
    file("users/config", { users: [{ name: "me", user }] }),
  ];
  vi.stubEnv("KUBECONFIG", paths.join(":"));
  const path = "/api/v1/namespaces/default";
  using client = new KubeClient();
  expect(await client.get(path)).toEqual(JSON.parse(execFileSync(cluster.kubectlPath, ["get", "--raw", path])));
});

test("no other cluster stands in for one that is missing", () => {
  vi.stubEnv("KUBECONFIG", files.missing);
  expect(() => new KubeClient()).toThrow("No cluster is configured");
  vi.stubEnv("KUBECONFIG", `${file("lost", config("lost", {}, {}))}:${files.a}`);
  expect(() => new KubeClient()).toThrow('no context "lost"');
  expect(() => new KubeClient({ kubeconfig: files.missing })).toThrow("cannot be read");
});
