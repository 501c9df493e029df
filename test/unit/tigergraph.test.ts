import { execFileSync } from "node:child_process";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { streamOf } from "../../src/base/bytes.ts";
import { checkUnion, examine } from "../../src/engines/tigergraph/archive.ts";
import { assertVersionAccepts, generationOf, versionIn } from "../../src/engines/tigergraph/generation.ts";
import { parseBackupTable } from "../../src/engines/tigergraph/local-backups.ts";
import { ToolLog } from "../../src/engines/tigergraph/tool-log.ts";
import { tempDir } from "../lab/leftovers.ts";

test.each([
  ["0.8", "1.0", false],
  ["1.1", "1.1", true],
  ["1.1", "1.2", true],
  ["1.1", "1.0", false],
  ["1.1.3", "1.1.1", true],
  ["2.0.1", "2.1.0", false],
  ["3.2.0", "3.2.1", false],
  ["4.1.4", "4.1.4", true],
  ["3.1.0", "3.10.0", false],
])("a backup of %s into %s: %s", (backup, target, isAllowed) => {
  const check = expect(() => assertVersionAccepts(target, backup));
  if (isAllowed) check.not.toThrow();
  else check.toThrow(`Restore into ${backup}`);
});

test.each([
  ["product release_2.0.9_05-09-2020", "gbar-file"],
  ["product release_2.1.0_05-09-2020", "gbar-folder"],
  ["product tg_3.6.3_dev", "gbar-folder"],
  ["gadmin tg_3.6.3_dev\nTigerGraph version: 3.7.0", "gadmin"],
  ["TigerGraph version: 3.10.1", "gadmin"],
])("%j is of the generation %s", (output, generation) => {
  expect(generationOf(versionIn(output))).toBe(generation);
});

function logOf(action, ...lines) {
  const log = new ToolLog(action);
  for (const line of lines) log.add(line);
  return log;
}

test("a restore's completion is seen right after an unanswered prompt, and a backup's is not taken for it", () => {
  expect(logOf("restore", "Do you want to continue?(y/N):Restore done in 21m33s.").failure(0)).toBeUndefined();
  expect(logOf("restore", "Backup done in 1h37m43s.").failure(0)).toMatchObject({ reason: "EngineFailed" });
  expect(logOf("restore", "[   Info] [Mon] Restore completes").failure(undefined)).toMatchObject({
    reason: "StreamBroken",
  });
});

test("the error line is quoted, not the tidying after it", () => {
  const tidying = Array(6).fill("[   Info] [Mon] Clean staging directory");
  const { message } = logOf("backup", "[  Error] ParameterErr (bad tag)", ...tidying).failure(1);
  expect(message).toMatch(/It last said: ParameterErr \(bad tag\)$/);
});

describe("gadmin's list", () => {
  const table = [
    "+-----+",
    "|  TAG  | TYPE | VERSION |  SIZE  | BASE | POINT-IN-TIME START TIME | CREATED AT |",
    "| \u001b[32mdaily\u001b[0m | FULL | 4.1.0 | 1.5 MB | | | 2024-06-13T06:19:39Z |",
  ].join("\n");

  test("is read by its headings", () => {
    expect(parseBackupTable(table)).toEqual([
      { id: "daily", version: "4.1.0", sizeBytes: 1_572_864, time: "2024-06-13T06:19:39.000Z" },
    ]);
    expect(parseBackupTable("| TAG | SIZE | CREATED AT |\r\n| old | 12 B | 2022-10-22 13:39:12 |\r\n")).toEqual([
      { id: "old", sizeBytes: 12, time: "2022-10-22T13:39:12.000Z" },
    ]);
  });

  test("gives only values that fit a status, whatever is changed in it", () => {
    const property = fc.property(fc.nat(table.length), fc.nat(5), fc.string(), (at, cut, text) =>
      parseBackupTable(table.slice(0, at) + text + table.slice(at + cut)).every(
        ({ id, sizeBytes = 0, time = "2020" }) =>
          id && Number.isSafeInteger(sizeBytes) && !Number.isNaN(Date.parse(time)),
      ),
    );
    fc.assert(property, { seed: 1, numRuns: 300 });
  });
});

describe("an archive", () => {
  const cwd = tempDir("archive").path;
  mkdirSync(`${cwd}/daily`);
  writeFileSync(`${cwd}/daily/GPE_1_1.tgdat`, "graph");
  writeFileSync(`${cwd}/daily/metadata`, '{"Version":"4.1.4","Files":[{"Name":"GPE_1_1.tgdat"}]}');
  writeFileSync(`${cwd}/other`, "x");
  mkdirSync(`${cwd}/linked`);
  symlinkSync("/etc", `${cwd}/linked/etc`);
  const tar = (...args) => execFileSync("tar", ["-cPf", "-", ...args], { cwd });

  test("shows its version and files", async () => {
    expect(await examine(streamOf(tar("daily")), "tar")).toMatchObject({ version: "4.1.4", contents: { length: 2 } });
  });

  test.each([["daily", "other"], ["daily/../other"], ["linked"], [`${cwd}/daily`]])(
    "may hold nothing but its own folder: %s",
    async (...paths) => {
      await expect(examine(streamOf(tar(...paths)), "tar")).rejects.toThrow("not a plain file or folder");
    },
  );

  test("is refused wherever a .tgz is cut", async () => {
    const whole = tar("-z", "daily");
    await examine(streamOf(whole), "tgz");
    const property = fc.asyncProperty(fc.nat(whole.length - 1), async (length) => {
      const examining = examine(streamOf(whole.subarray(0, length)), "tgz");
      await expect(examining).rejects.toMatchObject({ reason: "ArchiveInvalid" });
    });
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });

  test("that is incremental cannot stand alone", () => {
    expect(() => checkUnion([], { Type: "INCREMENTAL", Files: [] })).toThrow("incremental");
  });
});
