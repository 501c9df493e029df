import { cpSync, mkdirSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { drain } from "../../src/base/bytes.ts";
import { Secrets } from "../../src/base/secrets.ts";
import { KubeClient } from "../../src/kube/client.ts";
import { podsOf } from "../../src/kube/pods.ts";
import { runInPod, shellIn } from "../../src/shell/reach.ts";
import { tempDir } from "../lab/leftovers.ts";
import { importImage, restartApiServer, startPod } from "../lab/pods.ts";
import { sharedCluster } from "../lab/shared.ts";
import { eventually } from "../support/eventually.ts";
import { testShellPromises } from "../support/shell-promises.ts";

const { signal } = new AbortController();
const secrets = new Secrets(async () => ({ password: Buffer.from("open sesame\n") }));
let [namespace, busybox] = [];

/** Offers the server one protocol only, and records the URLs. */
function reachOver(protocol, urls = []) {
  const client = new KubeClient({ kubeconfig: sharedCluster().kubeconfig });
  const connection = client.connection.bind(client);
  const finishRequest = (request) => request.setHeader("Sec-WebSocket-Protocol", `${protocol}.channel.k8s.io`).end();
  client.connection = async (path) => {
    urls.push(decodeURIComponent(path.replaceAll("+", " ")));
    const { url, options } = await connection(path);
    return { url, options: { ...options, finishRequest } };
  };
  return { pods: podsOf(client, namespace), secrets, isLocal: false };
}

async function find(name) {
  return (await reachOver("v5").pods.find({ name }, signal))[0];
}

beforeAll(async () => {
  namespace = await sharedCluster().createNamespace();
  const root = tempDir("image").path;
  mkdirSync(`${root}/bin`);
  cpSync("/bin/busybox", `${root}/bin/sleep`, { dereference: true });
  await importImage("lab.test/no-shell:1", [root]);
  await Promise.all([
    startPod({ namespace, name: "busybox", user: 1000, readOnlyRoot: true, mounts: [{ path: "/data" }] }),
    startPod({ namespace, name: "bare", image: "lab.test/no-shell:1", command: ["/bin/sleep", "9999"] }),
    startPod({ namespace, name: "mortal" }),
  ]);
  busybox = await find("busybox");
});

describe.each(["v4", "v5"])("over protocol %s, in busybox with a read-only root", (protocol) => {
  const start = (argv) => reachOver(protocol).pods.exec(busybox, argv, signal);
  testShellPromises(() => ({ start, folder: "/data" }), { isRemote: true });

  test("an image with no shell is told so", async () => {
    const running = runInPod({ label: "It", pod: { name: "bare" }, command: ["true"] }, reachOver(protocol), signal);
    await expect(running).rejects.toMatchObject({ reason: "NoShell", message: expect.stringContaining("sidecar") });
  });
});

test("a secret reaches the command, and is in no URL and no command line", async () => {
  const urls = [];
  const env = [{ name: "PASSWORD", valueFrom: { secretKeyRef: { name: "db", key: "password" } } }];
  const command = ["sh", "-c", 'echo "$PASSWORD"; cat /proc/[0-9]*/cmdline 2>/dev/null; true'];
  const printed = await runInPod(
    { label: "It", pod: { name: "busybox" }, command, env },
    reachOver("v5", urls),
    signal,
  );
  expect(printed).toMatch(/^open sesame\n.*# lifeboat-/s);
  expect(printed.match(/sesame/g)).toHaveLength(1);
  expect(urls.join()).toContain("/exec?");
  expect(urls.join()).not.toContain("sesame");
});

test("an account without pods/exec is told what to grant", async () => {
  const client = new KubeClient({ kubeconfig: sharedCluster().kubeconfig });
  const connection = client.connection.bind(client);
  client.connection = async (path) => {
    const { url, options } = await connection(path);
    const asNobody = path.includes("/exec?") ? { "impersonate-user": "nobody" } : {};
    return { url, options: { ...options, headers: { ...options.headers, ...asNobody } } };
  };
  await expect(podsOf(client, namespace).exec(busybox, ["true"], signal)).rejects.toMatchObject({
    reason: "Forbidden",
    message: expect.stringContaining("Allow get and create on pods/exec"),
  });
});

async function startEndless(pod) {
  const command = { label: "It", argv: ["sh", "-c", "echo up; exec sleep 424242"] };
  const reader = shellIn(pod, reachOver("v5")).read(command, signal)[Symbol.asyncIterator]();
  await reader.next();
  return { outcome: drain({ [Symbol.asyncIterator]: () => reader }).catch((error) => error) };
}

test("a pod that is replaced fails the stream, and its successor is not taken for it", async () => {
  const first = await find("mortal");
  const { outcome } = await startEndless(first);
  await sharedCluster().kubectl(["delete", "pod", "-n", namespace, "mortal"]);
  expect(await outcome).toMatchObject({ reason: "StreamBroken" });
  await startPod({ namespace, name: "mortal" });
  await expect(reachOver("v5").pods.exec(first, ["true"], signal)).rejects.toThrow("was replaced");
});

test("an API server that restarts fails the stream, and the command stops", async () => {
  const { outcome } = await startEndless(busybox);
  await restartApiServer();
  expect(await outcome).toMatchObject({ reason: "StreamBroken" });
  const list = { label: "It", pod: { name: "busybox" }, command: ["ps"] };
  await eventually(async () => expect(await runInPod(list, reachOver("v5"), signal)).not.toContain("424242"));
});
