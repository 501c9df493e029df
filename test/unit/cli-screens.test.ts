import { afterEach, describe, expect, test, vi } from "vitest";
import { protectionOf } from "../../src/cli/cluster/protection.ts";
import { progressText } from "../../src/cli/view/progress.ts";
import { sparkline } from "../../src/cli/view/sparkline.ts";
import { painterFor, table } from "../../src/cli/view/text.ts";
import { failure, lifeboat, startLifeboat, succeed } from "../support/command-line.ts";

afterEach(() => vi.unstubAllEnvs());

describe("the command line's habits", () => {
  test("every command has help with examples, within 80 columns", async () => {
    const commands = (await succeed("__complete", "--", "")).out.trim().split("\n");
    expect(commands).toEqual(expect.arrayContaining(["backup", "restore", "run", "doctor", "import", "operator"]));
    expect(commands).not.toContain("job");
    for (const command of [[], ...commands.filter((name) => name !== "help").map((name) => [name])]) {
      const { out } = await succeed(...command, "--help");
      expect(out).toContain("Examples:\n");
      expect(out.split("\n").filter((line) => line.length > 80)).toEqual([]);
    }
  });

  test.each([
    [["bakcup"], "Did you mean backup?"],
    [["list", "--form", "x"], "Did you mean --from?"],
    [["list", "-n", ""], "A name has lower-case letters"],
    [["list", "-A", "-n", "a"], "cannot be used with"],
    [["list", "--from", "https://host/bucket"], "A store's URL goes in --endpoint"],
    [["restore", "db"], "no terminal to ask on"],
    [["restore", "db", "--before", "2026-12-01T10:00"], "Write it like"],
    [["restore", "db", "--before", "2026-02-30"], "Write it like"],
    [["backup", "db", "--storage=s", "--dry-run", "--set", "infinispan.cache=[a]"], 'Did you mean "caches"?'],
    [["restore", "db", "--storage=s", "--dry-run=client", "--set", "dryRun=false"], "--set cannot change dryRun"],
  ])("%j is refused", async (args, words) => {
    expect(await lifeboat(...args)).toMatchObject({ ...failure(2, words), out: "" });
  });

  test("a manifest for Git needs no cluster, and flags may come first", async () => {
    const flags = [
      "--storage=s",
      "--name=n",
      "--set",
      "infinispan.caches=[]",
      "--timeout=0",
      "--dry-run=client",
      "-o=yaml",
    ];
    expect((await succeed("-n", "shop", "backup", "db", ...flags)).out).toBe(
      "apiVersion: lifeboat.dev/v1alpha1\nkind: Backup\nmetadata:\n  name: 'n'\n  namespace: shop\n" +
        "spec:\n  targetRef:\n    name: db\n  storageRef:\n    name: s\n  timeout: '0'\n  infinispan:\n    caches: []\n",
    );
  });

  test("completion offers flags and their values", async () => {
    expect((await succeed("__complete", "--", "restore", "--un")).out).toBe("--undo\n");
    expect((await succeed("__complete", "--", "list", "-o", "")).out).toBe("wide\njson\nyaml\nname\n");
  });

  test("colour needs a terminal, and NO_COLOR turns it off", async () => {
    const error = async (tty) => (await startLifeboat(["nothing"], { tty }).done).err;
    vi.stubEnv("TERM", "xterm").stubEnv("NO_COLOR", "");
    expect(await error(true)).toContain("\x1b[31m");
    expect(await error(false)).not.toContain("\x1b");
    vi.stubEnv("NO_COLOR", "1");
    expect(await error(true)).not.toContain("\x1b");
  });
});

test("a table turns no name into escape codes or further lines", () => {
  expect(table(["NAME", "N"], [["a\x1b[2J\nb\u009b\u202e", "1"]], painterFor({}))).toEqual([
    "NAME       N",
    "a\ufffd[2J b\ufffd\ufffd  1",
  ]);
});

test("progress shows what is known", () => {
  const progress = { bytesDone: 2 ** 20, bytesTotal: 2 ** 22, bytesPerSecond: 2 ** 19 };
  expect(progressText(progress, true)).toBe("[===         ] 25% 1.0 MiB, 512.0 KiB/s, 6s left");
  expect(progressText({ bytesDone: 10, bytesPerSecond: 5 }, true)).toBe("10 B, 5 B/s");
  expect(progressText({ bytesDone: 0, percent: 40 }, false)).toBe("40%");
});

test("the chart of sizes is flat for noise, and shows a shrink", () => {
  expect(sparkline([100, 101, 99, 50, 2])).toBe("███▄▁");
});

describe("am I protected?", () => {
  const NOW = Date.parse("2026-12-20T12:00:00Z");
  const at = (hours) => new Date(NOW + hours * 3_600_000).toISOString();
  const backup = (hours, status = {}, spec = { storageRef: { name: "main" } }) => ({
    metadata: { name: `b${-hours}` },
    spec,
    status: { phase: "Completed", startTime: at(hours), sizeBytes: 1000, ...status },
  });
  const schedule = (status = {}, spec = {}) => ({
    metadata: { name: "daily" },
    spec: { template: {}, ...spec },
    status: { nextRunTime: at(5), ...status },
  });
  const condition = (type, status) => ({ conditions: [{ type, status, message: "why", lastTransitionTime: at(-1) }] });
  const judge = (backups, schedules = [schedule()]) =>
    protectionOf({ metadata: { name: "db" } }, backups, schedules, NOW);

  test("yes, although an earlier run failed", () => {
    expect(judge([backup(-2, condition("Verified", "True")), backup(-30, { phase: "Failed" })])).toMatchObject({
      verdict: "Protected",
      lastGood: { name: "b2" },
      lastVerification: { time: at(-1), passed: true },
      nextRunTime: at(5),
    });
  });

  test.each([
    ["a safety backup", backup(-1, { purpose: "Safety" })],
    ["a lost one", backup(-1, condition("Lost", "True"))],
    ["one on the database's disk", backup(-1, {}, {})],
  ])("%s does not count", (_name, only) => {
    expect(judge([only]).verdict).toBe("Unprotected");
  });

  test.each([
    ["Backup b1 failed", [backup(-1, { phase: "Failed" })], undefined],
    ["Backup b1 is damaged", [backup(-1, condition("Verified", "False"))], undefined],
    ["shrank to 100 B, from a usual 1000 B", [backup(-1, { sizeBytes: 100 })], undefined],
    ["No BackupSchedule", [], []],
    ["suspended", [], [schedule({}, { suspend: true })]],
    ["was due 3h ago", [], [schedule({ nextRunTime: at(-3) })]],
    ["Schedule daily: why", [], [schedule(condition("Fresh", "False"))]],
    ["drill failed", [], [schedule({ lastDrill: { time: at(-1), result: "Failed", message: "why" } })]],
  ])("at risk: %s", (words, later, schedules) => {
    expect(judge([backup(-9), ...later], schedules)).toMatchObject({
      verdict: "AtRisk",
      problems: [expect.stringContaining(words)],
    });
  });
});
