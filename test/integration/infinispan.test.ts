import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { startInfinispan } from "../lab/infinispan.ts";
import { bulkLoad } from "../support/bulk-load.ts";
import { adminOf, importArchive, outcome, runsFor, textCache } from "../support/infinispan.ts";
import { from } from "../support/local-runs.ts";
import { startProxy } from "../support/proxy.ts";
import { hangingAt, restoreThatTimesOut } from "../support/timed-out.ts";

const UPLOAD_CAP = 1_000_000;
const SCHEMA = "package shop; message Order { optional string id = 1; }";
const completed = { phase: "Completed" };
const untouched = (reason, words) => ({
  phase: "Failed",
  targetState: "Untouched",
  reason,
  message: expect.stringMatching(words),
});
const { signal } = new AbortController();

let [server, proxy, admin, runs] = [];

beforeAll(async () => {
  server = await startInfinispan({ maxContentLength: UPLOAD_CAP });
  proxy = await startProxy(server.url);
  admin = adminOf(server);
  runs = await runsFor(server, { url: proxy.url, maxUploadSize: "1M" });
});
afterEach(async () => {
  proxy.clearRules();
  const leftovers = await admin.leftovers();
  for (const cache of await admin.blocked()) await admin.unblock(cache);
  await admin.wipe();
  expect(leftovers).toEqual([]);
  expect(await runs.bucket.debris()).toEqual([]);
});
afterAll(() => Promise.all([proxy?.stop(), server?.stop()]));

async function backUp(infinispan) {
  const backup = await runs.backup({ infinispan });
  expect(outcome(backup)).toMatchObject(completed);
  return backup;
}
const restore = async (backup, infinispan, more, options) =>
  outcome(await runs.restore({ ...from(backup), infinispan, ...more }, options));
const undo = async ({ safetyBackup }) =>
  expect(await restore({ status: safetyBackup }, undefined, { undo: true })).toMatchObject(completed);
const outcomes = ({ changes }) => Object.fromEntries(changes.map(({ name, outcome }) => [name, outcome]));

describe("a restore", () => {
  test("leaves every kind of part exactly as in the backup, and its undo removes what it created", async () => {
    const template = (statistics) => ({
      "templates/t.xml": `<local-cache-configuration name="t" statistics="${statistics}"/>`,
    });
    await restoreDirectly(template(true));
    await admin.cache("a b.é&<%2F", { k: "v" });
    await admin.cache("empty");
    await admin.cache("orders", { a: "1", b: "2" }, textCache("local", { persistence: { "file-store": {} } }));
    await admin.counter("big", "9007199254740993");
    await admin.counter("weak é/1", 5, { type: "weak", initial: 10 });
    await admin.schema("shop/order.proto", SCHEMA);
    await admin.script("sum.js", "1 + 1");
    const before = await admin.read();
    const backup = await backUp();
    expect((await runs.manifest(backup)).contents).toEqual([
      { kind: "schema", name: "shop/order.proto" },
      { kind: "template", name: "t" },
      { kind: "cache", name: "a b.é&<%2F", count: 1 },
      { kind: "cache", name: "empty", count: 0 },
      { kind: "cache", name: "orders", count: 2 },
      { kind: "counter", name: "big" },
      { kind: "counter", name: "weak é/1" },
      { kind: "task", name: "sum.js" },
    ]);

    await admin.put("orders", { a: "changed", later: "3" });
    await admin.put("empty", { later: "4" });
    await admin.add("big", 1);
    await admin.add("weak é/1", 1);
    await admin.schema("shop/order.proto", "package shop; message Other { optional int32 n = 1; }");
    await admin.script("sum.js", "2 + 2");
    await admin.call("POST", "/tasks/@@template@remove?action=exec&param.name=t");
    await restoreDirectly(template(false));
    const changed = await admin.read();
    const over = await restore(backup);
    expect(over).toMatchObject({ ...completed, verified: true });
    expect(await admin.read()).toEqual(before);
    await undo(over);
    expect(await admin.read()).toEqual(changed);

    await admin.wipe();
    const nothing = await admin.read();
    const fresh = await restore(backup, undefined, { onlyIfEmpty: true });
    expect(await admin.read()).toEqual(before);
    using connection = await runs.connect();
    expect(await connection.database.isEmpty(signal)).toBe(false);
    await undo(fresh);
    expect(await admin.read()).toEqual(nothing);
  });

  async function restoreDirectly(files) {
    const backup = await importArchive(runs, { "container.properties": "templates=t", ...files });
    expect(await restore(backup, undefined, { safetyBackup: false })).toMatchObject(completed);
  }

  test("with Merge keeps other keys, and does not double a counter", async () => {
    await admin.cache("orders", { a: "1" });
    await admin.counter("visits", 5, { type: "weak" });
    const backup = await backUp();
    await admin.put("orders", { a: "changed", b: "2" });
    expect(await restore(backup, { mode: "Merge" })).toMatchObject({ ...completed, verified: true });
    const { caches, counters } = await admin.read();
    expect([caches.orders.entries, counters]).toEqual([{ a: "1", b: "2" }, { visits: "5" }]);
  });

  test("takes only what is selected, and [] means none", async () => {
    await admin.cache("one", { a: "1" });
    await admin.cache("two", { a: "2" });
    await admin.counter("visits", 5);
    const kinds = async (options) => (await runs.manifest(await backUp(options))).contents.map(({ name }) => name);
    expect(await kinds({ caches: [] })).toEqual(["visits"]);
    expect(await kinds({ caches: ["two"], counters: [] })).toEqual(["two"]);
    const backup = await backUp();
    await admin.wipe();
    const copy = await restore(backup, { caches: ["one"], counters: [], rename: { one: "copy é" } });
    expect(copy.changes).toMatchObject([{ name: "copy é", action: "Create", note: 'Renamed from "one".' }]);
    const { caches, counters } = await admin.read();
    expect([Object.keys(caches), caches["copy é"].entries, counters]).toEqual([["copy é"], { a: "1" }, {}]);
    await undo(copy);
    expect((await admin.read()).caches).toEqual({});
  });

  test("keeps a cache's present configuration only when asked", async () => {
    await admin.cache("orders", { a: "1" });
    const backup = await backUp();
    await admin.wipe();
    await admin.cache("orders", { b: "2" }, textCache("local", { statistics: true }));
    await restore(backup, { keepConfiguration: true });
    expect((await admin.read()).caches.orders).toEqual({
      configuration: textCache("local", { statistics: true }),
      entries: { a: "1" },
    });
    expect((await restore(backup)).changes[0].note).toBe("Its present configuration is replaced.");
    expect(await admin.configuration("orders")).toEqual(textCache());
  });

  test.each(["backup", "restore"])("with configurationOnly on the %s creates parts and empties none", async (where) => {
    await admin.cache("kept", { a: "1" });
    await admin.cache("gone", { a: "secret" });
    await admin.counter("visits", 5, { initial: 10 });
    const backup = await backUp({ configurationOnly: where === "backup" });
    const counts = (await runs.manifest(backup)).contents.map(({ count }) => count);
    expect(counts).toEqual(where === "backup" ? [undefined, undefined, undefined] : [1, 1, undefined]);
    await admin.wipe();
    await admin.cache("kept", { b: "2" });
    expect(await restore(backup, { configurationOnly: where === "restore" })).toMatchObject(completed);
    const { caches, counters } = await admin.read();
    expect([caches.kept.entries, caches.gone.entries, counters]).toEqual([{ b: "2" }, {}, { visits: "10" }]);
  });

  test("of latest passes over newer backups of the configuration and of one cache", async () => {
    await admin.cache("orders", { a: "1" });
    await admin.cache("users", { b: "2" });
    const { backupId } = (await backUp()).status;
    await backUp({ caches: ["orders"] });
    await backUp({ configurationOnly: true });
    const latest = { from: { storageRef: { name: "main" }, latest: {} }, dryRun: true };
    expect(outcome(await runs.restore(latest))).toMatchObject({ ...completed, backupId });
  });

  test("of entries that have expired since is unverified, not failed", async () => {
    // As the server wrote an entry with a lifespan of 1000 s, but created in 1970.
    const entries = Buffer.from("000000200a026b321201761a0a9801068a010418c0843d280130ffffffffffffffffff01", "hex");
    const backup = await importArchive(runs, {
      "container.properties": "caches=sessions",
      "caches/sessions/sessions.xml": '<local-cache><encoding media-type="text/plain"/></local-cache>',
      "caches/sessions/sessions.dat": entries,
    });
    expect(await restore(backup)).toMatchObject({
      ...completed,
      verified: false,
      warnings: [expect.stringContaining("0 entries where the backup has 1")],
    });
  });

  test("plans again when a cache that it would create appears, so that an undo brings it back", async () => {
    await admin.cache("orders", { a: "1" });
    const backup = await backUp();
    await admin.wipe();
    proxy.addRule({ method: "POST", path: "/restores/", times: 1, hold: () => admin.cache("orders", { late: "2" }) });
    const result = await restore(backup);
    expect(await admin.entries("orders")).toEqual({ a: "1" });
    await undo(result);
    expect(await admin.entries("orders")).toEqual({ late: "2" });
  });

  test("whose counting outlasts the timeout is unverified, not rolled back", async () => {
    await admin.cache("orders", { a: "1" });
    const backup = await backUp();
    await admin.put("orders", { b: "2" });
    const hangs = hangingAt(proxy, { path: "/orders?action=size" });
    expect(await restoreThatTimesOut(runs, from(backup), hangs)).toMatchObject({ reason: "Unverified" });
    expect(await admin.entries("orders")).toEqual({ a: "1" });
  });

  test("that the server only claims to have applied is rolled back", async () => {
    await admin.cache("orders", { a: "1" });
    const backup = await backUp();
    await admin.put("orders", { b: "2" });
    proxy.addRule({ method: "POST", path: /\/restores\/.*-2$/, times: 1, answer: { status: 202 } });
    proxy.addRule({ method: "HEAD", path: /\/restores\/.*-2$/, times: 1, answer: { status: 201 } });
    expect(await restore(backup)).toMatchObject({ reason: "ReadBackFailed", targetState: "RolledBack" });
    expect(await admin.entries("orders")).toEqual({ a: "1", b: "2" });
  });

  test.each([
    ["Rollback", "RolledBack", { later: "x" }],
    ["RollbackFailed", "Restored", { k: "v" }],
  ])("that the server fails for one cache follows onFailure: %s", async (onFailure, good, entries) => {
    await admin.cache("good", { later: "x" });
    const xml = (type) => `<local-cache><encoding media-type="${type}"/></local-cache>`;
    const entry = Buffer.from("000000080a016b1201761a00", "hex");
    // The server cannot unmarshal "v" as a Java object.
    const backup = await importArchive(runs, {
      "container.properties": "caches=good,bad,last",
      ...Object.fromEntries(
        Object.entries({ good: "text/plain", bad: "application/x-java-object", last: "text/plain" }).flatMap(
          ([name, type]) => [
            [`caches/${name}/${name}.xml`, xml(type)],
            [`caches/${name}/${name}.dat`, entry],
          ],
        ),
      ),
    });
    const result = await restore(backup, undefined, { onFailure });
    expect(result).toMatchObject({ reason: "EngineFailed", message: expect.stringContaining('cache "bad"') });
    const last = onFailure === "Rollback" ? "Untouched" : "Restored";
    expect(outcomes(result)).toEqual({ good, bad: "RolledBack", last });
    const { caches } = await admin.read();
    expect([caches.good.entries, caches.bad]).toEqual([entries, undefined]);
  });
});

describe("the cap on uploads", () => {
  test("does not limit a cache, nor an entry that can be compressed", async () => {
    const entries = Array.from({ length: 3000 }, (_, i) => [`key-${i}`, randomBytes(600).toString("hex")]);
    entries.push(["large", "x".repeat(3 * UPLOAD_CAP)]);
    await bulkLoad(server, "bulk", entries);
    const backup = await backUp();
    expect(backup.status.warnings ?? []).toEqual([]);
    expect(backup.status.sizeBytes).toBeGreaterThan(UPLOAD_CAP);
    await admin.wipe();

    const careless = await runsFor(server, {}, { storage: { s3: runs.bucket.s3 } });
    expect(outcome(await careless.restore(from(backup)))).toMatchObject(
      untouched("IncompatibleTarget", /maxUploadSize/),
    );
    expect(await restore(backup)).toMatchObject({ ...completed, verified: true });
    expect(await admin.entries("bulk")).toEqual(Object.fromEntries(entries));
  });

  test("flags an entry that fits no upload, and keeps it from being restored or overwritten", async () => {
    await admin.cache("bulk", { a: "1" });
    const small = await backUp();
    await admin.wipe();
    await bulkLoad(server, "bulk", [["large", randomBytes(UPLOAD_CAP).toString("base64")]]);
    const backup = await backUp();
    expect(backup.status.warnings).toEqual([expect.stringMatching(/"bulk".*max-content-length="2000000"/)]);
    expect(await restore(backup)).toMatchObject(untouched("IncompatibleTarget", /max-content-length/));
    expect(await restore(small)).toMatchObject(untouched("SafetyBackupFailed", /max-content-length/));
  });
});

describe("nothing is written when", () => {
  const javaObjects = '<encoding media-type="application/x-java-object"/>';
  const indexed = (entity) =>
    `<local-cache>${javaObjects}<indexing enabled="true"><indexed-entities><indexed-entity>${entity}</indexed-entity></indexed-entities></indexing></local-cache>`;
  const initializer = (name) =>
    `<infinispan><serialization><context-initializer class="${name}"/></serialization></infinispan>`;
  const archiveOf = (xml, more) =>
    importArchive(runs, { "container.properties": "caches=c", "caches/c/c.xml": xml, "caches/c/c.dat": "", ...more });

  test.each([
    [
      "a store's class is missing",
      '<local-cache><persistence><store class="shop.Store"/></persistence></local-cache>',
      {},
      /shop\.Store/,
    ],
    ["an indexed class is missing", indexed("shop.Order"), {}, /shop\.Order/],
    [
      "a marshaller is missing",
      `<local-cache>${javaObjects}</local-cache>`,
      { "global.xml": initializer("shop.Schema") },
      /shop\.Schema/,
    ],
  ])("%s", async (_, xml, more, words) => {
    expect(await restore(await archiveOf(xml, more))).toMatchObject(untouched("IncompatibleTarget", words));
  });

  test("it is a dry run, which finds the classes that are there", async () => {
    const backup = await archiveOf(`<local-cache>${javaObjects}</local-cache>`, {
      "global.xml": initializer("java.lang.Integer"),
    });
    expect(await restore(backup, undefined, { dryRun: true })).toMatchObject(completed);
  });

  test.each([
    [
      "encodings clash",
      { rename: { orders: "other" }, caches: ["orders"] },
      "IncompatibleTarget",
      /application\/json.*text\/plain/,
    ],
    ["a cache is unknown", { caches: ["ordres"] }, "PartMissing", /"ordres".*"orders"/],
    ["a renamed cache is not selected", { caches: [], rename: { orders: "x" } }, "PartMissing", /rename/],
    ["two caches would get one name", { rename: { orders: "other" } }, "InvalidSpec", /Two caches/],
    ["a new name is a path", { rename: { orders: "../x" } }, "Unsupported", /slash/],
    [
      "a lone server is asked to replicate",
      { convert: { orders: "Replicated" } },
      "IncompatibleTarget",
      /not clustered/,
    ],
  ])("%s", async (_, options, reason, words) => {
    await admin.cache("orders", { a: "1" });
    await admin.cache("other", {}, textCache("local", { encoding: { "media-type": "application/json" } }));
    expect(await restore(await backUp(), options)).toMatchObject(untouched(reason, words));
  });
});

describe("quiesce", () => {
  test("lets clients back in when a restore fails between deleting a cache and creating it", async () => {
    await admin.cache("orders", { a: "1" });
    const backup = await backUp();
    await admin.put("orders", { b: "2" });
    proxy.addRule({ method: "POST", path: /\/restores\/.*-2$/, times: 1, reset: true });
    expect(await restore(backup, { quiesce: true })).toMatchObject({ phase: "Failed", targetState: "RolledBack" });
    expect(await admin.entries("orders")).toEqual({ a: "1", b: "2" });
  });

  test("of more caches than its notes can name is lifted after a kill, except for the user's own block", async () => {
    const nameOf = (index) => String(index).padEnd(240, "x");
    for (let index = 0; index < 70; index++) await admin.cache(nameOf(index));
    await admin.cache("mine");
    await admin.block("mine");
    const [spec, name] = [{ infinispan: { quiesce: true } }, "many-blocks"];
    await runs.killed("backup", spec, { name, moment: "Backing up on the server / save 1" });
    expect(readFileSync(`${runs.setup.dir}/records/${name}.json`).length).toBeLessThan(4096);
    // As if it had come this far.
    for (const index of [0, 69]) await admin.block(nameOf(index));
    const cancelled = await runs.backup(spec, { name, context: { cancel: AbortSignal.abort() } });
    expect(cancelled.status.phase).toBe("Cancelled");
    expect(await admin.blocked()).toEqual(["mine"]);
    await admin.unblock("mine");
  });

  test("turns clients away during a backup and a restore, and leaves the user's own block", async () => {
    await admin.cache("orders", { a: "1" });
    await admin.cache("mine", { b: "2" });
    await admin.block("mine");
    const answers = [];
    const tryClient = async () => answers.push((await server.request("GET", "/rest/v2/caches/orders/a")).status);
    proxy.addRule({ method: "POST", path: /\/(backups\/.*|restores\/.*-[23])$/, hold: tryClient });
    const backup = await backUp({ quiesce: true });
    const result = await restore(backup, { quiesce: true });
    expect(result).toMatchObject({
      ...completed,
      verified: false,
      warnings: [expect.stringMatching(/"mine".*blocked/)],
    });
    expect(answers).toEqual([503, 503, 503, 503]);
    expect(await admin.blocked()).toEqual(["mine"]);
    await admin.unblock("mine");
    expect(await admin.entries("mine")).toEqual({ b: "2" });
  });
});

describe("a backup", () => {
  test.each([
    ["an unknown cache", { caches: ["ordres"] }, "PartMissing", /"ordres".*"a\/b"/],
    ["a cache with a slash", {}, "Unsupported", /"a\/b", "c,d"/],
  ])("of %s is refused by name", async (_, infinispan, reason, words) => {
    await admin.cache("a/b");
    await admin.cache("c,d");
    expect(outcome(await runs.backup({ infinispan }))).toMatchObject({ reason, message: expect.stringMatching(words) });
  });

  test("warns of a cache with entries that the server leaves out", async () => {
    await admin.cache("example.mine", { a: "1" });
    const { status } = await backUp();
    await admin.call("DELETE", "/caches/example.mine");
    expect(status.warnings).toEqual([expect.stringContaining('left out the cache "example.mine"')]);
  });

  test("whose download ends early is never published, and one that is cut is tried again", async () => {
    await admin.cache("orders", { a: "1" });
    const download = { method: "GET", path: "/backups/", times: 1 };
    proxy.addRule({ ...download, responseBody: { endAfter: 900 } });
    const keys = await runs.bucket.keys();
    expect(outcome(await runs.backup())).toMatchObject({ phase: "Failed", reason: "ArchiveInvalid" });
    expect(await runs.bucket.keys()).toEqual(keys);
    proxy.addRule({ ...download, responseBody: { cutAfter: 900 } });
    expect((await backUp()).status.attempts).toBe(2);
  });

  test("leaves no file on a server that restarts before the download", async () => {
    const restart = proxy.addRule({ method: "GET", path: "/backups/", times: 1, hold: () => server.restart() });
    await backUp();
    expect(restart.hits).toBe(1);
  });
});

describe("a target", () => {
  const login = (username, password) => ({ secrets: { cache: { username, password } } });

  test.each([
    [
      "a wrong password",
      () => [{}, login("admin", "not-the-password")],
      "TargetLoginFailed",
      /password of the user "admin"/,
    ],
    ["a user who may only read", () => [{}, login("reader", server.password)], "TargetLoginFailed", /ADMIN/],
    ["no credentials", () => [{ credentialsSecretRef: undefined }], "TargetLoginFailed", /credentialsSecretRef/],
    [
      "a path that is not Infinispan's",
      () => [{ url: `${server.url}/nothing/` }],
      "WrongEngine",
      /Check the target's URL/,
    ],
    ["another kind of server", () => [{ url: proxy.url }], "WrongEngine", /does not answer as Infinispan/],
  ])("with %s says so", async (_, settings, reason, words) => {
    proxy.addRule({ answer: { status: 200, body: "<html>Welcome</html>" } });
    const result = outcome(await (await runsFor(server, ...settings())).backup());
    expect(result).toMatchObject({ phase: "Failed", reason, message: expect.stringMatching(words) });
    expect(result.message).not.toMatch(/not-the-password|lab-cache-password/);
  });

  test("that does not answer is waited for", async () => {
    proxy.addRule({ reset: true });
    using connection = await runs.connect();
    await expect(connection.database.probe(signal)).rejects.toMatchObject({ reason: "TargetUnreachable" });
  });
});
