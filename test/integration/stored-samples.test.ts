import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { startArangoDbDouble } from "../doubles/arangodb/server.ts";
import { read } from "../doubles/graphdb/data.ts";
import { startGraphDb } from "../lab/graphdb.ts";
import { startInfinispan } from "../lab/infinispan.ts";
import { tempDir } from "../lab/leftovers.ts";
import { setupFor } from "../support/infinispan.ts";
import { shopOn } from "../support/shop.ts";
import { restoreSample } from "../support/stored-samples.ts";

describe("a stored sample of format 1 restores", () => {
  test.each(["zstd-age", "gzip", "plain"])("a dump stored as %s", async (name) => {
    const file = join(tempDir("sample").path, "dump");
    await restoreSample(name, { target: { command: { backup: ["false"], restore: ["dd", `of=${file}`] } } });
    expect(fs.readFileSync(file, "utf8")).toBe("Every stored backup restores in every later release.\n");
  });

  test("an Infinispan cache", async () => {
    const server = await startInfinispan();
    onTestFinished(server.stop);
    await restoreSample("infinispan", setupFor(server));
    expect(await shopOn(server).read()).toEqual({ first: "anchor", second: "oar" });
  });

  test("a volume", async () => {
    const root = tempDir("sample").path;
    await restoreSample("volume", { target: { volume: { claimName: "data" } }, site: { claimMounts: { data: root } } });
    const long = "long".repeat(40);
    expect(fs.readdirSync(root).sort()).toEqual(["empty", "link", "log", long, "twin"]);
    expect(["twin", long].map((name) => fs.readFileSync(join(root, name), "utf8"))).toEqual(["anchor\n", "oar\n"]);
    expect(fs.readlinkSync(join(root, "link"))).toBe("log/première");
    expect(fs.statSync(join(root, "link"))).toMatchObject({ mode: 0o100640, nlink: 2, mtimeMs: 1_700_000_000_000 });
  });

  test("a GraphDB repository", async () => {
    const db = await startGraphDb();
    onTestFinished(db.stop);
    await restoreSample("graphdb", { target: { graphdb: { url: db.url } } });
    expect(await read(db)).toEqual({ books: ["Emma", "Ulysses"] });
  });

  test("a hot backup of the ArangoDB double", async () => {
    const db = await startArangoDbDouble();
    onTestFinished(db.stop);
    const target = { arangodb: { url: db.url, jwtSecretRef: { name: "jwt" } } };
    await restoreSample("arangodb", { target, secrets: { jwt: { token: db.jwtSecret } } });
    expect(db.state.databases).toEqual({ _system: {}, shop: { orders: [1, 2, 3] } });
  });
});
