import { randomBytes } from "node:crypto";
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { ZipArchive } from "archiver";
import { localRuns } from "./world.ts";

const JSON_BODY = { "content-type": "application/json" };
const TEXT_BODY = { "content-type": "text/plain" };
const NOT_OURS = /^(___|respCache$|memcachedCache$|org\.infinispan|example\.)/;
const enc = encodeURIComponent;

export const textCache = (type = "local", settings = {}) => ({
  [`${type}-cache`]: { encoding: { "media-type": "text/plain" }, ...settings },
});

/** The argument of `localRuns` for one server. */
export function setupFor(server, fields = {}) {
  const tls = server.ca ? { tls: { caSecretRef: { name: "ca" } } } : {};
  return {
    target: { infinispan: { url: server.url, credentialsSecretRef: { name: "cache" }, ...tls, ...fields } },
    secrets: { cache: { username: server.username, password: server.password }, ca: { "ca.crt": server.ca ?? "" } },
  };
}

export function runsFor(server, fields = {}, more = {}) {
  return localRuns({ ...setupFor(server, fields), ...more });
}

export const outcome = ({ status, reason, message }) => ({ ...status, reason, message });

/** Stores an archive that no lab server could write. `files` are relative to the container's folder. */
export async function importArchive(runs, files) {
  const zip = new ZipArchive();
  zip.append("version=15.2.6.Final\ncontainers=elsewhere\n", { name: "manifest.properties" });
  for (const [path, content] of Object.entries(files)) zip.append(content, { name: `containers/elsewhere/${path}` });
  zip.finalize();
  using repository = await runs.repository();
  const { signal } = new AbortController();
  const key = { namespace: runs.setup.namespace, target: "db", id: `made-${randomBytes(4).toString("hex")}` };
  const now = new Date().toISOString();
  const manifest = {
    ...key,
    formatVersion: 1,
    tag: "made",
    purpose: "ordinary",
    startTime: now,
    completionTime: now,
    origin: { lifeboatVersion: "0.1.0", installation: "tests", run: "made" },
    engine: { name: "infinispan", version: "15.2.6.Final" },
    contents: [],
    warnings: [],
    artifacts: [await repository.writeArtifact(key, { name: "data", format: "zip" }, zip, signal)],
  };
  await repository.publish(manifest, signal);
  return { status: { backupId: key.id } };
}

/** Fills and reads a lab server without Lifeboat. */
export function adminOf(server) {
  const container = "/cache-managers/default";
  async function call(method, path, body, headers) {
    const reply = await server.request(method, `/rest/v2${path}`, { body, headers });
    if (reply.status >= 300) throw new Error(`${method} ${path} gave ${reply.status}: ${reply.text}`);
    return reply.text;
  }
  const json = async (path) => JSON.parse(await call("GET", path, undefined, { accept: "application/json" }));
  const names = async (path) =>
    (await json(path))
      .map((item) => item.name ?? item)
      .filter((name) => !NOT_OURS.test(name))
      .sort();
  const byName = async (path, read) =>
    Object.fromEntries(await Promise.all((await names(path)).map(async (name) => [name, await read(name)])));

  const admin = {
    call,
    json,
    async cache(name, entries = {}, configuration = textCache()) {
      await call("POST", `/caches/${enc(name)}`, JSON.stringify(configuration), JSON_BODY);
      await admin.put(name, entries);
    },
    async put(cache, entries, headers) {
      for (const [key, value] of Object.entries(entries)) {
        await call("PUT", `/caches/${enc(cache)}/${enc(key)}`, value, { ...TEXT_BODY, ...headers });
      }
    },
    async entries(cache) {
      const all = await json(`/caches/${enc(cache)}?action=entries&limit=-1&content-negotiation=true`);
      return Object.fromEntries(all.map(({ key, value }) => [key, value]).sort());
    },
    async configuration(cache) {
      const configuration = await json(`/caches/${enc(cache)}?action=config`);
      return configuration[cache] ?? configuration;
    },
    async counter(name, added, { type = "strong", initial = 0 } = {}) {
      const configuration = { [`${type}-counter`]: { "initial-value": initial, storage: "VOLATILE" } };
      await call("POST", `/counters/${enc(name)}`, JSON.stringify(configuration), JSON_BODY);
      await admin.add(name, added);
    },
    add: (counter, delta) => call("POST", `/counters/${enc(counter)}?action=add&delta=${delta}`),
    schema: (name, text) => call("PUT", `/schemas/${enc(name)}`, text, TEXT_BODY),
    script: (name, source) =>
      call("PUT", `/tasks/${enc(name)}`, `// mode=local,language=javascript\n${source}`, {
        "content-type": "application/javascript",
      }),
    block: (cache) => call("POST", `/server/ignored-caches/default/${enc(cache)}`),
    unblock: (cache) => call("DELETE", `/server/ignored-caches/default/${enc(cache)}`),
    blocked: () => json("/server/ignored-caches/default"),

    async read() {
      const templates = (await json(`${container}/cache-configs/templates`)).filter(({ name }) => !NOT_OURS.test(name));
      return {
        caches: await byName("/caches", async (name) => ({
          configuration: await admin.configuration(name),
          entries: await admin.entries(name),
        })),
        counters: await byName("/counters", (name) => call("GET", `/counters/${enc(name)}`)),
        schemas: await byName("/schemas", (name) => call("GET", `/schemas/${enc(name)}`)),
        tasks: await byName("/tasks?type=user", (name) => call("GET", `/tasks/${enc(name)}?action=script`)),
        templates: Object.fromEntries(templates.map(({ name, configuration }) => [name, configuration])),
      };
    },
    async wipe() {
      for (const kind of ["caches", "counters", "schemas"]) {
        for (const name of await names(`/${kind}`)) await call("DELETE", `/${kind}/${enc(name)}`);
      }
      for (const name of await names("/tasks?type=user")) await call("DELETE", `/caches/___script_cache/${enc(name)}`);
      for (const name of await names(`${container}/cache-configs/templates`)) {
        await call("POST", `/tasks/@@template@remove?action=exec&param.name=${enc(name)}`);
      }
    },
    async leftovers() {
      const files = await readdir(join(server.dataDir, "backups")).catch(() => []);
      const records = [...(await json(`${container}/backups`)), ...(await json(`${container}/restores`))];
      return [...files, ...records, ...(await admin.blocked())];
    },
  };
  return admin;
}
