import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { tempDir } from "../lab/leftovers.ts";
import { sharedCluster, sharedS3 } from "../lab/shared.ts";
import { startOperator } from "../support/operator.ts";
import { startProxy } from "../support/proxy.ts";
import { newTenant } from "../support/tenant.ts";

const HTTP_ENGINES = ["infinispan", "graphdb", "arangodb"];
const refused = (message) => ({ reason: "Forbidden", stalled: true, message: expect.stringContaining(message) });
let granted, other, operator, folder;

/** A loopback server that records its requests. It leads to the lab's S3. */
async function witness(bindHost) {
  const proxy = await startProxy(sharedS3().endpoint, { bindHost });
  onTestFinished(proxy.stop);
  return proxy;
}

/** A storage and a target of each engine, all with credentials and at this URL. Gives their kinds and names. */
async function pointAt(prefix, url) {
  await granted.secret("login", { username: "admin", password: "secret" });
  await granted.storage(prefix, { s3: { endpoint: url } });
  for (const engine of HTTP_ENGINES) {
    const spec = { [engine]: { url, credentialsSecretRef: { name: "login" } } };
    await granted.apply("BackupTarget", `${prefix}-${engine}`, { spec });
  }
  return [["BackupStorage", prefix], ...HTTP_ENGINES.map((engine) => ["BackupTarget", `${prefix}-${engine}`])];
}

beforeAll(async () => {
  const cluster = sharedCluster();
  [granted, other] = await Promise.all([newTenant(cluster), newTenant(cluster)]);
  folder = tempDir("root");
  const args = [
    ...["--namespace", other.namespace],
    ...["--allow-address", "127.0.0.0/30", "--deny-address", "127.0.0.1"],
    ...["--filesystem-root", folder.path, "--grant-filesystem", granted.namespace],
  ];
  operator = await startOperator({ kubeconfig: cluster.kubeconfig, namespace: granted.namespace, args });
});
afterAll(async () => {
  await operator?.kill();
  await folder?.remove();
});

describe("the installer's addresses", () => {
  test.each([
    ["denied", "127.0.0.1", "127.0.0.1"],
    ["resolved", "127.0.0.1", "localhost"],
    ["unlisted", "127.0.0.9", "127.0.0.9"],
  ])("no request goes to the %s address", async (name, bindHost, host) => {
    const server = await witness(bindHost);
    for (const object of await pointAt(name, server.url.replace(bindHost, host))) {
      await granted.until(...object, refused("outside the addresses"));
    }
    expect(server.requests).toEqual([]);
  });

  test("an allowed address is reached", async () => {
    const server = await witness("127.0.0.2");
    await granted.storage("allowed", { s3: { endpoint: server.url } });
    await granted.until("BackupStorage", "allowed", { ready: "True" });
  });

  test("a redirect is not followed, even to an allowed host", async () => {
    const [first, second] = [await witness("127.0.0.2"), await witness("127.0.0.3")];
    const redirect = first.addRule({ answer: { status: 307, headers: { location: `${second.url}/` } } });
    const objects = await pointAt("redirected", first.url);
    for (const object of objects) await granted.until(...object, { ready: "False" });
    expect(redirect.hits).toBeGreaterThanOrEqual(objects.length);
    expect(second.requests).toEqual([]);
  });
});

describe("the installer's grants", () => {
  test("a filesystem root serves only the listed namespace", async () => {
    const spec = { filesystem: { path: folder.path } };
    for (const tenant of [granted, other]) await tenant.apply("BackupStorage", "folder", { spec });
    await granted.until("BackupStorage", "folder", { ready: "True" });
    await other.until("BackupStorage", "folder", refused("--grant-filesystem"));
  });

  test("the operator's identity is not lent to a namespace that is not listed", async () => {
    const server = await witness("127.0.0.2");
    await granted.apply("BackupStorage", "ambient", { spec: { s3: { bucket: "any", endpoint: server.url } } });
    await granted.until("BackupStorage", "ambient", refused("--grant-identity"));
    expect(server.requests).toEqual([]);
  });
});
