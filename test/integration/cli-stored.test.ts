import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { generateIdentity, identityToRecipient } from "age-encryption";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { archiveMembers, tarOf } from "../doubles/graphdb/archive.ts";
import { read } from "../doubles/graphdb/data.ts";
import { startGraphDbDouble } from "../doubles/graphdb/server.ts";
import { tempDir } from "../lab/leftovers.ts";
import { failure, jsonOf, lifeboat, succeed } from "../support/command-line.ts";
import { localRuns, newBucket } from "../support/world.ts";

const INFINISPAN_ZIP = join(import.meta.dirname, "../fixtures/infinispan-14.zip");
const GRAPHDB_TAR = gunzipSync(readFileSync(join(import.meta.dirname, "../doubles/graphdb/real-full.tar.gz")));

const root = tempDir("stored").path;
let [dir, store] = ["", ""];

function file(name, content) {
  writeFileSync(join(dir, name), content);
  return join(dir, name);
}
const importDump = (content, ...flags) =>
  jsonOf("import", file("dump", content), "--engine=command", "--target=db", "--to", store, ...flags);

beforeEach(() => {
  dir = join(root, randomBytes(4).toString("hex"));
  store = join(dir, "store");
  mkdirSync(store, { recursive: true });
  // The SDK may find only what a test gives it.
  for (const name of ["PROFILE", ...Object.keys(process.env).flatMap((key) => /^AWS_(.*)/.exec(key)?.[1] ?? [])]) {
    vi.stubEnv(`AWS_${name}`, undefined);
  }
  vi.stubEnv("AWS_EC2_METADATA_DISABLED", "true");
  vi.stubEnv("AWS_CONFIG_FILE", join(dir, "config")).stubEnv("AWS_SHARED_CREDENTIALS_FILE", join(dir, "credentials"));
});
afterEach(() => void vi.unstubAllEnvs());

test("a bucket is reached through the AWS variables, or through a profile", async () => {
  const { name, s3, secret } = await newBucket();
  const keys = `aws_access_key_id=${secret.AWS_ACCESS_KEY_ID}\naws_secret_access_key=${secret.AWS_SECRET_ACCESS_KEY}`;
  file("config", `[profile lab]\nregion=${s3.region}\nendpoint_url=${s3.endpoint}\n${keys}\n`);
  store = `s3://${name}//prod/`;
  expect(await lifeboat("list", "--from", store, "--endpoint", s3.endpoint)).toMatchObject(
    failure(1, "Set AWS_ACCESS_KEY_ID"),
  );
  expect(await lifeboat("list", "--from", store, "--profile=labs", "--endpoint", s3.endpoint)).toMatchObject(
    failure(2, "no AWS profile"),
  );

  for (const [key, value] of Object.entries({ ...secret, AWS_ENDPOINT_URL: `${s3.endpoint}/` })) vi.stubEnv(key, value);
  const { id } = await importDump("rows");
  expect(await lifeboat("list", "--from", "s3://no-such-bucket")).toMatchObject(failure(2, "there is no bucket"));
  for (const key of Object.keys(secret)) vi.stubEnv(key, undefined);
  const { out } = await succeed("download", id, "-", "--from", `s3://${name}/prod`, "--profile=lab");
  expect(out).toBe("rows");
});

test("list shows tag, id, size and age, narrows, and survives a damaged manifest", async () => {
  const old = await importDump(
    "x".repeat(2048),
    "--tag=daily",
    "--time",
    new Date(Date.now() - 26 * 3_600_000).toISOString(),
  );
  const recent = await importDump("new");
  const foreign = await importDump("other", "-n", "shop");
  const lines = (await succeed("list", "--from", store)).out.split("\n");
  expect(lines[0]).toMatch(/^TARGET +TAG +ID +SIZE +AGE$/);
  expect(lines[1]).toMatch(new RegExp(`^default/db +daily +${old.id} +2.0 KiB +1d2h$`));
  expect((await succeed("list", "--from", store, "--tag=imported", "-n=default", "-oname")).out).toBe(
    `default/db/${recent.id}\n`,
  );

  expect(await lifeboat("verify", "latest", "--from", store)).toMatchObject(failure(2, "fits several targets"));
  expect(await jsonOf("verify", "latest", "-n=default", "--from", store)).toMatchObject({
    id: recent.id,
    depth: "Full",
  });
  expect(await lifeboat("verify", old.id.slice(0, -1), "--from", store)).toMatchObject(
    failure(2, `nearest is "${old.id}"`),
  );

  writeFileSync(join(foreign.location, "manifest.json"), "{");
  const { out, err } = await succeed("list", "--from", store, "-o", "name");
  expect(out).toBe(`default/db/${old.id}\ndefault/db/${recent.id}\n`);
  expect(err).toContain("is not a valid manifest");
});

test("download gives the same bytes, replaces nothing unasked, and gives nothing of a damaged backup", async () => {
  const content = randomBytes(3 * 2 ** 20);
  const { id, location, artifacts } = await importDump(content);
  const { out } = await succeed("download", id, dir, "--from", store);
  expect(out).toBe(`${join(dir, id)}.dump\n`);
  expect(readFileSync(out.trim()).equals(content)).toBe(true);
  expect((await succeed("download", id, "-", "--from", store)).bytes.equals(content)).toBe(true);
  const kept = file("kept", "mine");
  expect(await lifeboat("download", id, kept, "--from", store)).toMatchObject(failure(2, "--force"));
  expect(await lifeboat("download", id, join(dir, "no/file"), "--from", store)).toMatchObject(
    failure(1, "Cannot write"),
  );

  const object = join(location, artifacts[0].objects[0].name);
  const stored = readFileSync(object);
  stored[stored.length - 100] ^= 1;
  writeFileSync(object, stored);
  const before = readdirSync(dir);
  for (const to of [join(dir, "new"), kept, "-"]) {
    expect(await lifeboat("download", id, to, "--force", "--from", store)).toMatchObject({ code: 1, out: "" });
  }
  expect([readdirSync(dir), readFileSync(kept, "utf8")]).toEqual([before, "mine"]);
  for (const command of ["verify", "inspect"])
    expect(await lifeboat(command, id, "--from", store)).toMatchObject({ code: 1, out: "" });
});

test("an encrypted backup opens with its key file, and says what it cannot do without", async () => {
  const identity = await generateIdentity();
  const key = file("key.txt", `\ufeff# created: today\r\n# public key: age1\r\n${identity}\r\n`);
  const wrong = file("wrong.txt", await generateIdentity());
  const { id } = await importDump("rows", "--recipient", await identityToRecipient(identity));
  const from = ["--from", store];

  expect((await succeed("download", id, "-", ...from, "-i", key)).out).toBe("rows");
  expect(await lifeboat("download", id, "-", ...from)).toMatchObject(failure(1, "as --identity"));
  expect(await jsonOf("verify", id, ...from, "-i", key)).toMatchObject({ depth: "Full" });
  expect(await jsonOf("verify", id, ...from)).toMatchObject({ depth: "StoredBytes" });
  expect(await lifeboat("verify", id, ...from, "-i", wrong)).toMatchObject(failure(1, "No key in the --identity file"));
  expect(await jsonOf("inspect", id, ...from)).toMatchObject({ id, examined: false });
  const plain = ["import", file("more", "rows"), "--engine=command", "--target=db", ...from];
  expect(await lifeboat(...plain)).toMatchObject(failure(2, "are encrypted"));
  await succeed(...plain, "--plain");
});

test("inspect tells the vendors' archives by content, bare and imported", async () => {
  const bare = await succeed("inspect", INFINISPAN_ZIP);
  expect(bare.out).toMatch(/infinispan 14\.0\.28.*cache +b +3 .*counter +n +- +5 /s);
  const { id, contents } = await jsonOf("import", INFINISPAN_ZIP, "--target=cache", "--to", store);
  expect(contents).toContainEqual({ kind: "counter", name: "n" });
  expect((await succeed("inspect", id, "--from", store)).out).toMatch(/counter +n +- +5 /);
  expect((await succeed("inspect", file("unnamed", GRAPHDB_TAR))).out).toMatch(
    /graphdb.*repository +alpha +3\nrepository +beta +5/s,
  );
  expect(await lifeboat("inspect", file("notes", "hello"))).toMatchObject(failure(1, "--engine command"));
  expect(await lifeboat("inspect", join(dir, "absent.zip"))).toMatchObject(failure(2, "no such file"));
});

test("a name in an archive never becomes an escape code", async () => {
  const name = "a\x1b]0;x\x07\u009b\u202eb";
  const archives = [tarOf([[name, "x"]]), tarOf(archiveMembers(new Map([[name, ["s"]]])))];
  for (const archive of archives) {
    for (const format of [[], ["-ojson"], ["-oyaml"]]) {
      const { out } = await succeed("inspect", file("hostile.tar", archive), ...format);
      expect(out).toContain("]0;x");
      expect(out.replaceAll("\n", "")).not.toMatch(/[\p{Cc}\u202e]/u);
    }
  }
});

test("an archive that is cut short is not imported, and leaves nothing", async () => {
  const result = await lifeboat(
    "import",
    file("cut.tar", GRAPHDB_TAR.subarray(0, 100_000)),
    "--target=db",
    "--to",
    store,
  );
  expect(result.code).toBe(1);
  expect(readdirSync(store, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile())).toEqual([]);
});

test("an imported archive keeps its age, and restores", async () => {
  const db = await startGraphDbDouble();
  try {
    const runs = await localRuns({ target: { graphdb: { url: db.url } } });
    for (const [key, value] of Object.entries(runs.bucket.secret)) vi.stubEnv(key, value);
    const archive = file("old.tar", tarOf(archiveMembers(new Map([["books", ['<urn:s> <urn:p> "Emma" .']]]))));
    utimesSync(archive, new Date("2025-03-04T05:06:07Z"), new Date("2025-03-04T05:06:07Z"));
    const place = ["--to", `s3://${runs.bucket.name}`, "--endpoint", runs.bucket.s3.endpoint];
    expect((await jsonOf("import", archive, "--target=db", "-n=shop", ...place)).id).toMatch(
      /^imported-20250304050607-/,
    );
    const restored = await runs.restore({ from: { storageRef: { name: "main" }, latest: {} } });
    expect(restored.status.phase, restored.message).toBe("Completed");
    expect(await read(db)).toEqual({ books: ["Emma"] });
  } finally {
    db.stop();
  }
});
