// GraphDB's real storage and archives. The routes in front of them are the lab's.
import { randomBytes } from "node:crypto";
import { readFile, truncate, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { streamOf } from "../../src/base/bytes.ts";
import { graphdbEngine } from "../../src/engines/graphdb/engine.ts";
import { membersOf, tarOf } from "../doubles/graphdb/archive.ts";
import { add, fill, read } from "../doubles/graphdb/data.ts";
import { startGraphDb } from "../lab/graphdb.ts";
import { from } from "../support/local-runs.ts";
import { startProxy } from "../support/proxy.ts";
import { localRuns } from "../support/world.ts";

const OLD = { books: ["Emma", "Ulysses"], maps: ["Peru"], unopened: [] };
const NEW = { books: ["Dune"], notes: ["keep me"] };
let [db, proxy, runs, backup] = [];

beforeAll(async () => {
  db = await startGraphDb();
  proxy = await startProxy(db.url);
  runs = await localRuns({ target: { graphdb: { url: proxy.url } }, storage: { compression: "None" } });
  await fill(db, { books: OLD.books, unopened: [] });
  // Inferred statements must not count.
  await db.request("PUT", "/repositories/maps?rdfsplus-optimized");
  await add(db, "maps", OLD.maps);
  await writeFile(join(db.homeDir, "data/users.js"), '{"users":{}}');
  backup = await runs.backup({ graphdb: { systemData: true } });
  await fill(db, NEW);
});
afterAll(() => Promise.all([proxy?.stop(), db?.stop()]));

test("a backup records the version and each repository's statements", async () => {
  expect(backup.status).toMatchObject({ phase: "Completed", engineVersion: "10.8.9" });
  const { contents, engine } = await runs.manifest(backup);
  expect(contents.map(({ name, count }) => [name, count])).toEqual([
    ["books", 2],
    ["maps", 1],
    ["unopened", 0],
    ["users and settings", undefined],
  ]);
  expect(engine.details.doubtfulCounts).not.toContain("maps");
});

test("a backup that ends as a valid tar without its last chunk is never published", async () => {
  const { body } = await db.request("POST", "/rest/recovery/backup", { body: '{"repositories":["books"]}' });
  const keys = await runs.bucket.keys();
  proxy.addRule({
    path: "/recovery/backup",
    times: 1,
    answer: { status: 200, body: tarOf(membersOf(body).slice(0, -1)) },
  });
  expect(await runs.backup({ graphdb: { repositories: ["books"] } })).toMatchObject({ reason: "ArchiveInvalid" });
  expect(await runs.bucket.keys()).toEqual(keys);
});

test("a restore that GraphDB fails inside a repository is rolled back", async () => {
  // A wrong checksum in the last block passes GraphDB's validation, and costs that repository when it is applied.
  const tar = await runs.bucket.get(`shop/db/${backup.status.backupId}/data.tar`);
  const requestBody = {};
  const aim = ({ headers }) => {
    const formEnd = `\r\n--${headers["content-type"].split("boundary=")[1]}--\r\n`;
    const tarStart = headers["content-length"] - formEnd.length - tar.length;
    requestBody.mutateAt = tarStart + tar.lastIndexOf("LZ4Block/") + 17;
  };
  proxy.addRule({ path: "/recovery/restore", times: 1, hold: aim, requestBody });
  const restore = await runs.restore(from(backup));
  expect(restore.status, restore.message).toMatchObject({ phase: "Failed", targetState: "RolledBack" });
  expect(await read(db)).toEqual(NEW);
});

test("one repository is restored, and the others stay", async () => {
  const restore = await runs.restore({ ...from(backup), graphdb: { repositories: ["maps"] } });
  expect(restore.status, restore.message).toMatchObject({ phase: "Completed", verified: true });
  expect(await read(db)).toEqual({ ...NEW, maps: OLD.maps });
});

test("a full restore that removes stale repositories gives exactly the backup, and can be undone", async () => {
  const before = await read(db);
  const restore = await runs.restore({ ...from(backup), graphdb: { removeStaleRepositories: true } });
  expect(restore.status, restore.message).toMatchObject({ phase: "Completed", verified: true });
  expect(await read(db)).toEqual(OLD);

  const undo = await runs.restore({
    ...from({ status: restore.status.safetyBackup }),
    undo: true,
    safetyBackup: false,
  });
  expect(undo.status, undo.message).toMatchObject({ phase: "Completed", verified: true });
  expect(await read(db)).toEqual(before);
});

test("system data alone is restored", async () => {
  const [before, users] = [await read(db), join(db.homeDir, "data/users.js")];
  await writeFile(users, '{"users":{"intruder":{}}}');
  const restore = await runs.restore({ ...from(backup), graphdb: { repositories: [], systemData: true } });
  expect(restore.status, restore.message).toMatchObject({ phase: "Completed" });
  expect(await readFile(users, "utf8")).toBe('{"users":{}}');
  expect(await read(db)).toEqual(before);
});

test("a repository of many blocks and two chunks passes the check, and fails it without the second", async () => {
  const file = join(db.homeDir, "data/repositories/books/storage/filler");
  const lines = Array.from({ length: 100_000 }, (_, index) => `<urn:item:${(index * 7919) % 10_007}> ${index} .\n`);
  await writeFile(file, Buffer.concat([randomBytes(100_000), Buffer.from(lines.join(""))]));
  await truncate(file, 250_000_000);
  const big = await runs.backup({ graphdb: { repositories: ["books"] } });
  expect(big.reason, `${big.message}\n${db.log().slice(-2000)}`).toBe("Completed");

  const members = membersOf(await runs.bucket.get(`shop/db/${big.status.backupId}/data.tar`));
  expect(members.at(-1)[0]).toBe("repositories/books/2.chunk");
  await expect(graphdbEngine.examine(streamOf(tarOf(members.slice(0, -1))), "tar")).rejects.toThrow("holds only part");
});
