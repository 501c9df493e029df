import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { afterAll, describe, expect, test } from "vitest";
import { END_OF_TAR, tarHeaders, tarPadding } from "../../src/archive/tar/writer.ts";
import { streamOf } from "../../src/base/bytes.ts";
import { volumeEngine } from "../../src/engines/volume/engine.ts";
import { describeEngineContract } from "../contract/engine-contract.ts";
import { tempDir } from "../lab/leftovers.ts";
import { sharedS3 } from "../lab/shared.ts";
import { from } from "../support/local-runs.ts";
import { startProxy } from "../support/proxy.ts";
import { fillWithOddFiles, pictureOf } from "../support/volume-files.ts";
import { localRuns } from "../support/world.ts";

const target = { volume: { claimName: "data" } };
const { signal } = new AbortController();

async function volume(site = {}) {
  const base = tempDir("volume").path;
  const [root, outside] = [`${base}/root`, `${base}/outside`];
  for (const folder of [root, outside]) fs.mkdirSync(folder);
  fs.writeFileSync(`${outside}/secret`, "not yours");
  const runs = await localRuns({ target, site: { claimMounts: { data: root }, ...site } });
  const write = (files) => {
    for (const [name, text] of Object.entries(files)) {
      fs.mkdirSync(`${root}/${name}`.replace(/[^/]*$/, ""), { recursive: true });
      fs.writeFileSync(`${root}/${name}`, text);
    }
  };
  const texts = () =>
    Object.fromEntries(
      fs
        .readdirSync(root, { recursive: true })
        .filter((name) => fs.lstatSync(`${root}/${name}`).isFile())
        .map((name) => [name, fs.readFileSync(`${root}/${name}`, "utf8")]),
    );
  return { base, root, outside, runs, write, texts };
}

function empty(root) {
  execFileSync("find", [root, "-mindepth", "1", "-delete"]);
}

async function archiveOf(runs, backup) {
  const manifest = await runs.manifest(backup);
  using repository = await runs.repository();
  return Buffer.concat(await Array.fromAsync(repository.readArtifact(manifest, manifest.artifacts[0], signal)));
}

/** Stores any bytes as a backup whose checksums hold. */
async function plant(runs, archive) {
  const manifest = { ...(await runs.manifest(await runs.backup())), id: "planted" };
  using repository = await runs.repository();
  const artifact = await repository.writeArtifact(manifest, { name: "data", format: "tar" }, streamOf(archive), signal);
  await repository.publish({ ...manifest, artifacts: [artifact] }, signal);
  return from({ status: { backupId: "planted" } });
}

function tarOf(...entries) {
  const blocks = entries.flatMap(([type, name, text = ""]) => {
    const [data, linkName] = (type === "file" ? [text, ""] : ["", text]).map((one) => Buffer.from(one));
    const common = { mode: 0o755, uid: process.getuid(), gid: process.getgid(), mtimeNs: 0n };
    const headers = tarHeaders({ ...common, type, name: Buffer.from(name), linkName, size: data.length });
    return [...headers, data, tarPadding(data.length)];
  });
  return Buffer.concat([...blocks, END_OF_TAR]);
}

let proxy;
afterAll(() => proxy?.stop());

describeEngineContract("A volume", async () => {
  const root = tempDir("volume").path;
  proxy = await startProxy(sharedS3().endpoint);
  return {
    setup: { target, site: { claimMounts: { data: root } }, storage: { s3: { endpoint: proxy.url } } },
    fill(which) {
      empty(root);
      fs.mkdirSync(`${root}/${which}-folder`);
      fs.writeFileSync(`${root}/shared`, `${which} data\n`.repeat(1000));
      fs.symlinkSync("shared", `${root}/${which}-link`);
      execFileSync("find", [root, "-exec", "touch", "-h", "-d", "2020-01-01", "{}", "+"]);
    },
    read: () => pictureOf(root),
    // Nothing but the files themselves is ever written, and `read` sees those.
    leftovers: () => [],
    failNextRestore() {
      // The first read checks the backup. The second is the one that is written.
      proxy.addRule({ method: "GET", path: /manual-[^/]*\/data/, skip: 1, times: 1, responseBody: { mutateAt: 60 } });
      return () => proxy.clearRules();
    },
  };
});

test("owners, modes, times, links and odd names come back, through Lifeboat and through GNU tar", async () => {
  const { base, root, runs, write } = await volume();
  fillWithOddFiles(root);
  const before = pictureOf(root);
  const backup = await runs.backup();
  expect(backup).toMatchObject({ reason: "Completed" });
  expect(backup.status.warnings).toBeUndefined();

  empty(root);
  write({ stray: "x", "empty/inside": "x", "plain.txt/folder": "x" });
  expect(await runs.restore(from(backup))).toMatchObject({ reason: "Completed", status: { verified: true } });
  expect(pictureOf(root)).toEqual(before);
  expect(fs.statSync(`${root}/sparse`).blocks * 512).toBeLessThan(fs.statSync(`${root}/sparse`).size / 4);

  fs.mkdirSync(`${base}/gnu`);
  const input = await archiveOf(runs, backup);
  execFileSync("tar", ["-xpf", "-", "--numeric-owner", "--warning=no-timestamp", "-C", `${base}/gnu`], { input });
  expect(pictureOf(`${base}/gnu`)).toEqual(before);
});

test.each(["gnu", "posix"])("an archive that GNU tar wrote in %s format is restored", async (format) => {
  const { base, root, runs } = await volume();
  fs.mkdirSync(`${base}/source`);
  fillWithOddFiles(`${base}/source`);
  if (format === "gnu") execFileSync("find", [`${base}/source`, "-exec", "touch", "-h", "-d", "2020-01-01", "{}", "+"]);
  const archive = execFileSync("tar", ["-cf", "-", `--format=${format}`, "-C", `${base}/source`, "."], {
    maxBuffer: 1 << 26,
  });
  expect(await runs.restore(await plant(runs, archive))).toMatchObject({ reason: "Completed" });
  expect(pictureOf(root)).toEqual(pictureOf(`${base}/source`));
});

describe("single paths", () => {
  const undo = (runs, { status }) => runs.restore({ ...from({ status: status.safetyBackup }), undo: true });

  test("are restored and undone, and the rest is left alone", async () => {
    const { root, runs, write, texts } = await volume();
    write({ "a/keep": "old", "b/file": "old", "deep/er/file": "old", "deep/other": "old" });
    fs.linkSync(`${root}/a/keep`, `${root}/b/link`);
    fs.linkSync(`${root}/a/keep`, `${root}/b/link2`);
    fs.chmodSync(`${root}/deep`, 0o710);
    const backup = await runs.backup();
    empty(root);
    const now = { "a/keep": "new", "b/file": "new", "b/extra": "new" };
    write(now);

    const restore = await runs.restore({ ...from(backup), volume: { paths: ["/b/", "./deep/er/file", "b/file"] } });
    expect(restore.status.changes).toEqual([
      { kind: "path", name: "/b", action: "Replace", outcome: "Restored" },
      { kind: "path", name: "/deep", action: "Create", outcome: "Restored" },
    ]);
    expect(texts()).toEqual({
      "a/keep": "new",
      "b/file": "old",
      "b/link": "old",
      "b/link2": "old",
      "deep/er/file": "old",
    });
    expect(fs.statSync(`${root}/b/link`).nlink).toBe(2);
    expect(fs.statSync(`${root}/deep`).mode & 0o777).toBe(0o710);

    expect(await undo(runs, restore)).toMatchObject({ reason: "Completed" });
    expect(texts()).toEqual(now);
    expect(fs.readdirSync(root).sort()).toEqual(["a", "b"]);
  });

  test("of a backup are all that restoring it replaces", async () => {
    const { runs, write, texts } = await volume();
    write({ "a/b/file": "old", "a/other": "old", c: "old" });
    const backup = await runs.backup({ volume: { paths: ["a/b"] } });
    expect((await runs.manifest(backup)).contents).toEqual([{ kind: "path", name: "/a/b", count: 1 }]);
    for (const volume of [{}, { paths: ["a"] }]) {
      write({ "a/b/file": "new", "a/b/extra": "new", "a/other": "new", c: "new" });
      expect(await runs.restore({ ...from(backup), volume })).toMatchObject({ reason: "Completed" });
      expect(texts()).toEqual({ "a/b/file": "old", "a/other": "new", c: "new" });
    }
  });

  test("that are absent, or lead outside, are refused", async () => {
    const { root, outside, runs, write } = await volume();
    write({ "a/secret": "old" });
    const backup = await runs.backup();
    empty(root);
    fs.symlinkSync(outside, `${root}/a`);
    const restore = (paths) => runs.restore({ ...from(backup), volume: { paths } });
    expect(await restore(["b"])).toMatchObject({ reason: "PartMissing", message: expect.stringContaining('"/b"') });
    expect(await restore(["../outside"])).toMatchObject({ reason: "InvalidSpec" });
    expect(await restore(["a/secret"])).toMatchObject({ reason: "IncompatibleTarget" });
    expect(await runs.backup({ volume: { paths: ["a/secret"] } })).toMatchObject({ reason: "PartMissing" });
    expect(fs.readFileSync(`${outside}/secret`, "utf8")).toBe("not yours");
  });

  test("Merge keeps other files, and writes through no link that it meets", async () => {
    const { root, outside, runs, write, texts } = await volume();
    write({ "folder/secret": "old", soft: "old", hard: "old", "was-file": "old" });
    const backup = await runs.backup();
    empty(root);
    write({ extra: "new", "was-file/inside": "new" });
    fs.symlinkSync(outside, `${root}/folder`);
    fs.symlinkSync(`${outside}/secret`, `${root}/soft`);
    fs.linkSync(`${outside}/secret`, `${root}/hard`);
    const restore = await runs.restore({ ...from(backup), volume: { mode: "Merge" } });
    expect(restore).toMatchObject({ reason: "Completed" });
    expect(texts()).toEqual({ "folder/secret": "old", soft: "old", hard: "old", "was-file": "old", extra: "new" });
    expect(fs.readFileSync(`${outside}/secret`, "utf8")).toBe("not yours");
    await undo(runs, restore);
    expect(fs.readlinkSync(`${root}/folder`)).toBe(outside);
  });
});

test.each([
  ["a name with ..", () => [["file", "a/../../outside/secret", "x"]], "Untouched"],
  ["an absolute name", (outside) => [["file", `${outside}/secret`, "x"]], "Untouched"],
  [
    "a file beneath its own link",
    (outside) => [
      ["symlink", "a", outside],
      ["file", "a/secret", "x"],
    ],
    "Untouched",
  ],
  ["a hard link with ..", () => [["hardlink", "a", "../outside/secret"]], "Untouched"],
  [
    "a hard link through a link",
    (outside) => [
      ["symlink", "a", outside],
      ["hardlink", "b", "a/secret"],
    ],
    "Untouched",
  ],
  ["a link in place of the root", (outside) => [["symlink", ".", outside]], "Untouched"],
  [
    "a file beneath a hard link to a link",
    (outside) => [
      ["symlink", "a", outside],
      ["hardlink", "b", "a"],
      ["file", "b/secret", "x"],
    ],
    "RolledBack",
  ],
  ["a hard link to nothing", () => [["hardlink", "a", "absent"]], "RolledBack"],
])("an archive with %s changes nothing, inside or out", async (_, entries, targetState) => {
  const { root, outside, runs, write } = await volume();
  write({ mine: "mine" });
  const before = [pictureOf(root), pictureOf(outside)];
  const restore = await runs.restore(await plant(runs, tarOf(...entries(outside))));
  expect(restore).toMatchObject({ reason: "ArchiveInvalid", status: { targetState } });
  expect([pictureOf(root), pictureOf(outside)]).toEqual(before);
});

test("a file or folder that an archive lays over its own link replaces the link", async () => {
  const { outside, runs, texts } = await volume();
  const before = pictureOf(outside);
  const archive = tarOf(
    ["symlink", "a", `${outside}/secret`],
    ["file", "a", "x"],
    ["symlink", "b", outside],
    ["directory", "b"],
    ["file", "c/d", "y"],
  );
  expect(await runs.restore(await plant(runs, archive))).toMatchObject({ reason: "Completed" });
  expect(texts()).toEqual({ a: "x", "c/d": "y" });
  expect(pictureOf(outside)).toEqual(before);
});

/** A volume that held "old" in `backup` and holds "new" now. `mount` has the pod "app-0" begin to use its claim. */
async function changedSinceBackup() {
  const users = [];
  const made = await volume({ claimUsers: async () => [...users] });
  made.write({ file: "old" });
  const backup = await made.runs.backup();
  made.write({ file: "new" });
  return { ...made, backup, mount: () => users.push("app-0") };
}

test("a claim that comes into use before the first write is left alone", async () => {
  const { runs, texts, backup, mount } = await changedSinceBackup();
  const onMoment = (moment) => {
    if (moment === "Safety backup: Publishing") mount();
  };
  expect(await runs.restore(from(backup), { onMoment })).toMatchObject({
    reason: "ClaimInUse",
    message: expect.stringContaining('"app-0"'),
    status: { targetState: "Untouched" },
  });
  expect(texts()).toEqual({ file: "new" });
});

test.each([
  ["stays", {}],
  ["adds a file", { intruder: "x" }],
])("a pod that mounts the claim during a restore and %s fails it, with no rollback", async (_, added) => {
  const { runs, write, texts, backup, mount } = await changedSinceBackup();
  const onMoment = (moment) => {
    if (moment !== "Flushing to disk") return;
    mount();
    write(added);
  };
  expect(await runs.restore(from(backup), { onMoment })).toMatchObject({
    reason: "TargetDisturbed",
    message: expect.stringContaining('"app-0"'),
    status: { phase: "Failed" },
  });
  expect(texts()).toEqual({ file: "old", ...added });
});

test("a rollback does not write under a pod that came while it read the safety backup", async () => {
  const { runs, texts, backup, mount } = await changedSinceBackup();
  const onMoment = (moment, { cancel }) => {
    if (moment === "first write") cancel();
    if (moment === "Rollback: Verifying / save 1") mount();
  };
  expect(await runs.restore(from(backup), { onMoment })).toMatchObject({
    message: expect.stringMatching(/rollback failed too.*"app-0".*To go back/),
    status: { targetState: "PartlyWritten" },
  });
  expect(texts()).toEqual({ file: "old" });
});

test("a restore is unverified when the cluster does not say who has the claim afterwards", async () => {
  let isDown = false;
  const { runs, write } = await volume({ claimUsers: async () => (isDown ? Promise.reject(new Error("down")) : []) });
  write({ file: "old" });
  const onMoment = (moment) => {
    isDown ||= moment === "Flushing to disk";
  };
  expect(await runs.restore(from(await runs.backup()), { onMoment })).toMatchObject({ reason: "Unverified" });
});

test("a path that appears after the safety backup gets a new one, so that an undo brings it back", async () => {
  const { root, runs, write, texts } = await volume();
  write({ "logs/file": "old" });
  const backup = await runs.backup();
  empty(root);
  const onMoment = (moment) => moment === "Safety backup: Publishing" && write({ "logs/late": "precious" });
  const { status } = await runs.restore({ ...from(backup), volume: { paths: ["logs"] } }, { onMoment });
  expect(texts()).toEqual({ "logs/file": "old" });
  await runs.restore({ ...from({ status: status.safetyBackup }), undo: true });
  expect(texts()).toEqual({ "logs/late": "precious" });
});

test("a file that someone adds during a restore fails it", async () => {
  const { runs, write, texts } = await volume();
  write({ file: "old" });
  const backup = await runs.backup();
  write({ file: "new" });
  const onMoment = (moment) => moment === "Flushing to disk" && write({ intruder: "x" });
  expect(await runs.restore(from(backup), { onMoment })).toMatchObject({ reason: "ReadBackFailed" });
  expect(texts()).toEqual({ file: "new" });
});

test("lost+found is left alone and does not count as data, and pipes are left out with a warning", async () => {
  const { root, runs, write, texts } = await volume();
  write({ file: "old", "lost+found/1": "old" });
  execFileSync("mkfifo", [`${root}/pipe`]);
  const backup = await runs.backup();
  expect(backup.status.warnings).toEqual([expect.stringContaining('1, such as "/pipe"')]);
  empty(root);
  write({ "lost+found/2": "new" });
  expect(await runs.restore({ ...from(backup), onlyIfEmpty: true })).toMatchObject({ reason: "Completed" });
  expect(texts()).toEqual({ file: "old", "lost+found/2": "new" });
});

test("many files come back, and inspecting lists the first thousand", async () => {
  const { root, runs, write } = await volume();
  write(Object.fromEntries(Array.from({ length: 1100 }, (_, index) => [`${index % 10}/${index}`, `${index}`])));
  const before = pictureOf(root);
  const backup = await runs.backup();
  empty(root);
  expect(await runs.restore(from(backup))).toMatchObject({ reason: "Completed" });
  expect(pictureOf(root)).toEqual(before);

  const { contents } = await volumeEngine.examine(streamOf(await archiveOf(runs, backup)), "tar");
  expect(contents[2]).toEqual({ kind: "file", name: "/0/0", detail: expect.stringMatching(/^0\d{3} \d+:\d+ 1 B$/) });
  expect(contents.slice(1000)).toMatchObject([{ kind: "unlisted", count: 111 }]);
});
