import { expect } from "vitest";

const CACHE = "/rest/v2/caches/orders";
const CONFIGURATION = JSON.stringify({ "local-cache": { encoding: { "media-type": "text/plain" } } });

/** A small application on a real Infinispan, for tests of the operator: one cache, "orders". */
export function shopOn(server) {
  const call = async (method, path, body, type = "text/plain") => {
    const reply = await server.request(method, path, { body, headers: { "content-type": type } });
    expect(reply.status, reply.text).toBeLessThan(300);
    return reply.text;
  };
  return {
    /** Makes the cache hold exactly these entries. */
    async set(entries) {
      if ((await server.request("HEAD", CACHE)).status === 404)
        await call("POST", CACHE, CONFIGURATION, "application/json");
      await call("POST", `${CACHE}?action=clear`);
      for (const [key, value] of Object.entries(entries)) await call("PUT", `${CACHE}/${key}`, value);
    },
    async read() {
      const entries = JSON.parse(await call("GET", `${CACHE}?action=entries&limit=-1`));
      return Object.fromEntries(entries.map(({ key, value }) => [key, value]));
    },
    /** Applies the BackupTarget and its Secret. */
    async declare(tenant, { name = "db", url = server.url, password = server.password } = {}) {
      await tenant.secret(name, { username: server.username, password });
      await tenant.apply("BackupTarget", name, { spec: { infinispan: { url, credentialsSecretRef: { name } } } });
    },
  };
}
