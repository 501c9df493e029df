// What must hold whenever a run works on a database, and above all when it writes.
import { parseDuration } from "../../../src/base/duration.ts";
import { MAX_RUNS } from "../operator-process.ts";
import { isSelected } from "../stand-ins/database.ts";
import { databasesMeant } from "./backups.ts";
import { TICK_MS } from "./latest.ts";
import { demand } from "./violation.ts";

const AT_MOST_ONCE = "A restore is applied at most once";
const HONOURED = "A setting is honoured";
const THINGS = "A run acts on things, not names";

/** One run at a time for each database, and a bounded number in all. */
export function checkTurn(ledger, { verb, database, argument, caller: { run } }) {
  if (verb !== "begin" && verb !== "snapshot" && verb !== "write") return;
  const last = ledger.lastUsers.get(database);
  const isUnderWay = run.attemptId === argument.attemptId || run.deed.writes.length > 0;
  const isAlone = !isUnderWay || !last || last.deed === run.deed;
  demand(
    isAlone,
    "One run at a time per database",
    `${last?.label} used ${database.name} in the midst of ${run.label}`,
  );
  ledger.lastUsers.set(database, run);
  run.attemptId = argument.attemptId;

  const { process } = ledger.world.loop;
  ledger.atWork.set(run, process);
  // Jobs have a bound of their own.
  const busy = [...ledger.atWork].flatMap(([one, { pod }]) => (!one.endedMs && !pod === !process.pod ? one.label : []));
  demand(busy.length <= MAX_RUNS, "Runs are bounded", busy.join(", "));
}

export function checkWrite(ledger, run, database, { attemptId, values, manifest, archive }, signal) {
  const { label, deed, object } = run;
  const { spec, status, metadata } = object;
  const snapshot = ledger.snapshots.get(archive.text);
  const isRollback = manifest.purpose === "safety" && snapshot?.run?.deed === deed;
  const [first] = deed.writes;
  demand(snapshot, "Only a whole backup is written", `${label} wrote a damaged ${manifest.id}`);
  demand(manifest.engine.name === "infinispan", "Only a backup of the right engine is written", label);
  demand(!run.endedMs, "A final phase is final", `${label} wrote after it was ${status.phase}`);
  demand(!spec.dryRun, HONOURED, `${label} is a dry run, and wrote`);
  demand(!signal.aborted || ledger.world.loop.process.ending.signal.aborted, "No archive is cut short", label);
  demand(
    (first?.database ?? database) === database,
    THINGS,
    `${label} wrote to ${first?.database.name}, then ${database.name}`,
  );

  if (isRollback) {
    const isCancelled = spec.cancel || metadata.deletionTimestamp;
    demand(
      isCancelled || run.unreadIn !== ledger.world.loop.process,
      "What cannot be read back is not rolled back",
      label,
    );
    demand(spec.onFailure !== "Leave", HONOURED, `${label} rolled back despite onFailure: Leave`);
    demand(
      snapshot.database === database.name,
      THINGS,
      `${label} rolled ${snapshot.database} back into ${database.name}`,
    );
  } else if (first) {
    demand(first.attemptId === attemptId, AT_MOST_ONCE, `${label} wrote again`);
  } else {
    const meant = databasesMeant(ledger, run);
    demand(meant.includes(database.name), THINGS, `${label} wrote to ${database.name}, not ${meant}`);
    if (spec.onlyIfEmpty) checkEmpty(ledger, run, database);
    if (!run.isUsers) checkScratch(ledger, run, database);
  }
  if (!isRollback) {
    const unasked = Object.keys(values).find((part) => !isSelected(part, spec.infinispan ?? {}));
    demand(!unasked, HONOURED, `${metadata.name} wrote ${unasked}`);
    if (spec.safetyBackup) deed.safety = safetyBackupOf(run, database);
    if (Object.keys(values).length > 1000) ledger.reached.add("thousands of parts restored");
  }
  deed.writes.push({ database, attemptId, values, manifest, snapshot, isRollback, atMs: ledger.nowMs });
}

/** A restore was written whole and in time, and its read-back gets no answer. Only a crash or a cancel may undo it. */
export function noteUnread(ledger, run) {
  const isInTime =
    !ledger.clockMovedMs && ledger.nowMs + TICK_MS < run.createdMs + parseDuration(run.object.spec.timeout);
  if (isInTime && !run.deed.writes.at(-1)?.isRollback) run.unreadIn = ledger.world.loop.process;
}

function safetyBackupOf({ label, deed }, database) {
  const safety = deed.safety ?? deed.published.at(-1);
  demand(safety && !safety.removedMs, "The way back is kept", `${label} wrote without a safety backup`);
  demand(safety.snapshot.database === database.name, THINGS, `${label} saved ${safety.snapshot.database} instead`);
  return safety;
}

// No check can see what changes between it and the write. But it must come after all the long work: reading the backup,
// the safety backup, and the engine's staging.

function checkEmpty(ledger, { label, deed }, database) {
  const { sinceMs, untilMs } = ledger.filled.get(database);
  const wasKnown = untilMs === undefined && sinceMs < deed.stagedMs;
  demand(!wasKnown, "onlyIfEmpty overwrites no data", `${label} wrote to ${database.name}`);
}

function checkScratch(ledger, { label, deed, object: { metadata, spec } }, database) {
  const { world } = ledger;
  const sinceMs = deed.stagedMs - (ledger.nowMs - ledger.knownUntilMs);
  const versions = ledger.versionsSince(sinceMs, "backuptargets", metadata.namespace);
  const leadsHere = (target) => world.databaseOf(target.spec.infinispan) === database;
  const rule = "A drill overwrites only scratch";
  const wasScratch = versions.some(
    (one) => one.metadata.name === spec.targetRef.name && one.spec.scratch && leadsHere(one),
  );
  demand(wasScratch, rule, `${label} wrote to ${database.name}, and its target is no longer that or scratch`);

  for (const target of world.api.list("backuptargets", metadata.namespace)) {
    if (target.spec.scratch || !leadsHere(target)) continue;
    demand(ledger.editedMs.get(target.metadata.uid) >= sinceMs, rule, `${label} wrote to "${target.metadata.name}"`);
  }
}
