import fc from "fast-check";
import { expect, test } from "vitest";
import { readBackupRecord } from "../../src/runs/backup/record.ts";
import { select, summarize } from "../../src/runs/restore/changes.ts";
import { readRestoreRecord } from "../../src/runs/restore/read.ts";
import { next } from "../../src/runs/restore/record.ts";
import { mustRemember, reportOf } from "../../src/runs/restore/status.ts";

const SEEDED = { seed: 7, numRuns: 300 };
const time = "2026-01-01T00:00:00.000Z";
const cause = { reason: "EngineFailed", message: "It broke." };
const changesOf = (outcomes, name = "c") =>
  outcomes.map((outcome, index) => ({ kind: "cache", name: `${name}${index}`, action: "Replace", outcome }));
const outcome = fc.constantFrom(undefined, "Untouched", "Restored", "Failed");

const EVENTS = [
  { is: "began", choice: { engineBackupId: "b" }, time },
  { is: "planned", plan: { changes: summarize(changesOf([undefined, undefined])) } },
  { is: "secured", safetyBackup: { storage: "main", backupId: "s", location: "/s" } },
  { is: "writing" },
  { is: "progressed", changes: summarize(changesOf(["Restored", undefined])) },
  { is: "applied" },
  { is: "broke", cause },
  { is: "rollbackBegan" },
  { is: "attemptBegan", attempt: { attemptId: "a", succeeded: false } },
  { is: "tidied", leftovers: [] },
  { is: "afterHookFailed", cause },
  { is: "refrained", cause: { reason: "DryRun", message: "" }, time },
  { is: "restored", verified: true, time },
  { is: "disturbed", by: "A pod came.", time },
  { is: "failed", cause, time },
  ...["Rollback", "RollbackFailed", "Leave"].map((onFailure) => ({ is: "recovered", onFailure, time })),
];

test("no events erase the fact of a write, reopen a verdict, or make a record that cannot be read back", () => {
  const ends = new Set();
  const history = fc.tuple(fc.nat(4), fc.array(fc.constantFrom(...EVENTS), { maxLength: 20, size: "max" }));
  fc.assert(
    fc.property(history, ([start, events]) => {
      let record = readRestoreRecord(undefined);
      for (const event of [...EVENTS.slice(0, start), ...events]) {
        const [before, text] = [record, JSON.stringify(record)];
        try {
          record = next(before, event);
        } catch (error) {
          expect(error.message).toContain("cannot take the event");
        }
        expect(JSON.stringify(before)).toBe(text);
        if (mustRemember(before)) expect(mustRemember(record)).toBe(true);
        if (before.stage === "Ended") expect([record.stage, record.targetState]).toEqual(["Ended", before.targetState]);
        const readBack = readRestoreRecord(JSON.parse(JSON.stringify(record)));
        expect(reportOf(readBack, { name: "r" })).toEqual(reportOf(record, { name: "r" }));
      }
      ends.add(record.targetState);
    }),
    SEEDED,
  );
  expect([...ends]).toEqual(expect.arrayContaining(["Untouched", "Restored", "RolledBack", "PartlyWritten"]));
});

test("a rollback finds exactly the changes with an outcome again", () => {
  fc.assert(
    fc.property(fc.array(outcome, { maxLength: 60 }), outcome, (outcomes, wanted) => {
      const all = changesOf(outcomes);
      expect(select(all, summarize(all), (one) => one === (wanted ?? null))).toEqual(
        all.filter((one) => one.outcome === wanted),
      );
    }),
    SEEDED,
  );
});

test("however many changes there are, the summary is small, shows failures first and spares none that failed", () => {
  const outcomes = Array.from({ length: 100_000 }, (_, index) => (index > 300 && index % 2 ? "Failed" : "Restored"));
  const all = changesOf(outcomes, "é".repeat(240));
  const summary = summarize(all);
  expect(Buffer.byteLength(JSON.stringify(summary))).toBeLessThan(140_000);
  expect(summary.shown[0]).toEqual(all[301]);
  const undone = select(all, summary, (one) => one !== "Restored");
  expect(undone.filter((one) => one.outcome === "Failed")).toHaveLength(
    outcomes.filter((one) => one === "Failed").length,
  );
});

test.each([
  ["damaged", { version: 2, stage: "Writing" }],
  ["damaged", { stage: "Writing" }, readRestoreRecord],
  ["damaged", null],
  ["from a newer Lifeboat", { version: 3, stage: "Pending" }],
])("a record that is %s is never taken for a new run", (words, saved, only) => {
  for (const read of only ? [only] : [readRestoreRecord, readBackupRecord]) expect(() => read(saved)).toThrow(words);
});
