// What users do. Pure chance would seldom get as far as a rollback or a deletion, so each plot heads for one.

const IN_BACKUP = [
  "call",
  "call",
  "record write",
  "api write",
  "snapshot",
  "download",
  "store write",
  "publish",
  "clean up",
];
const IN_RESTORE = [...IN_BACKUP, "plan", "plan", "write", "write", "write", "write", "write", "read back"];
const IN_DELETION = ["call", "store", "remove", "api write"];

/** A place for none to three disturbances, each at one of the moments, and aimed at the object if at any. */
function disturb(moments, kind, name, calm = 2) {
  const counts = [calm, 5, 3, 1].map((weight, count) => [weight, count]);
  return { do: "disturb", moments, kind, name, counts };
}

function* basics(random, storage) {
  yield { do: "target", via: random.sometimes(15, "pod") };
  yield { do: "storage", verify: random.sometimes(8), ...storage };
}

function narrowing(random, percent) {
  return random.sometimes(percent, { caches: ["a"] }, { configurationOnly: true });
}

function backup(random, name, more) {
  return { do: "backup", name, quiesce: random.sometimes(20), ...narrowing(random, 15), ...more };
}

function restore(random, name, more) {
  return {
    do: "restore",
    name,
    onFailure: random.sometimes(30, "Leave", "RollbackFailed"),
    noSafety: random.sometimes(15),
    dryRun: random.sometimes(3),
    caches: random.sometimes(15, ["a"], ["a", "b"]),
    quiesce: random.sometimes(20),
    ...more,
  };
}

function* oneBackup(random) {
  yield* basics(random);
  const copyTo = random.sometimes(40, "copy");
  yield copyTo && { do: "storage", name: "copy", bucket: "two" };
  yield backup(random, "b1", { copyTo, policy: random.sometimes(30, "Delete") });
  yield disturb(IN_BACKUP, "Backup", "b1", 0);
  if (random.sometimes(30)) yield restore(random, "r1", { backup: "b1", at: random.sometimes(70, "rest") });
}

function* oneRestore(random) {
  yield { do: "stored", hoursAgo: 2, engine: random.sometimes(2, "graphdb") };
  yield* basics(random);
  const isLarge = random.below(150) === 0;
  if (isLarge) yield* [{ do: "grow" }, { do: "backup", name: "b1" }, { do: "wait", at: "rest" }];
  yield random.sometimes(25, { do: "breakNextWrite" });
  yield restore(random, "r1", random.sometimes(10, { forged: true }));
  yield disturb(IN_RESTORE, "Restore", "r1", 0);
  const sequel = random.sometimes(40, { do: "recreate", name: "r1" }, restore(random, "r2", { undo: "r1" }));
  if (sequel) yield* [{ ...sequel, at: "rest" }, disturb(IN_RESTORE, "Restore", sequel.name, 12)];
}

function* firstInstall(random) {
  yield { do: "empty" };
  yield random.sometimes(85, {
    do: "stored",
    hoursAgo: 2,
    foreign: random.sometimes(50),
    aheadDays: random.sometimes(15, 365),
  });
  yield* basics(random);
  yield random.sometimes(20, { do: "schedule", immediate: true });
  yield restore(random, "r1", { onlyIfEmpty: true });
  yield disturb(IN_RESTORE, "Restore", "r1");
  yield random.sometimes(15, { do: "recreate", name: "r1", at: "rest" });
}

function* choiceOfLatest(random) {
  for (const hoursAgo of [3, 2]) {
    yield random.sometimes(70, {
      do: "stored",
      hoursAgo,
      foreign: random.sometimes(25),
      aheadDays: random.sometimes(25, 365),
    });
  }
  yield* basics(random);
  yield backup(random, "b1", narrowing(random, 30));
  yield disturb(IN_BACKUP, "Backup", "b1", 20);
  yield random.sometimes(15, { do: "stored", foreign: true, at: "rest" });
  const isHeldUp = random.sometimes(30);
  yield restore(random, "r1", { noSafety: true, at: "rest", ...(isHeldUp && { target: "later", sourceTarget: "db" }) });
  if (isHeldUp)
    yield* [backup(random, "b2", { at: "rest" }), { do: "target", name: "later", database: "spare", at: "rest" }];
  yield disturb(IN_RESTORE, "Restore", "r1", 20);
}

function* deletion(random) {
  yield* basics(random, { lock: random.sometimes(15) });
  const copyTo = random.sometimes(50, "copy");
  yield copyTo && { do: "storage", name: "copy", bucket: "two", lock: random.sometimes(15) };
  yield backup(random, "b1", { copyTo, policy: "Delete" });
  yield random.sometimes(90, backup(random, "b2", { copyTo, at: "rest", ...narrowing(random, 20) }));
  yield disturb(["rest"], "Backup", "b1", 8);
  yield random.sometimes(15, restore(random, "r1", { backup: "b1", at: "rest" }));
  yield { do: "delete", kind: "Backup", name: "b1", at: random.oneOf("rest", "rest", "call") };
  yield disturb(IN_DELETION, "Backup", "b1", 8);
}

function* retention(random) {
  for (const hoursAgo of [3, 2]) {
    yield {
      do: "stored",
      hoursAgo,
      scheduled: true,
      foreign: random.sometimes(15),
      aheadDays: random.sometimes(10, 365),
    };
  }
  yield* basics(random);
  const copyTo = random.sometimes(25, "copy");
  yield copyTo && { do: "storage", name: "copy", bucket: "two", lock: random.sometimes(30) };
  yield {
    do: "schedule",
    keepLast: random.oneOf(1, 1, 2),
    immediate: random.sometimes(50),
    copyTo,
    ...narrowing(random, 15),
  };
  yield random.sometimes(20, restore(random, "r1"), backup(random, "b1", { forged: true, ...narrowing(random, 50) }));
  yield disturb([...IN_BACKUP, ...IN_DELETION], "Backup", undefined, 4);
  yield { do: "wait", at: "slot" };
  yield disturb([...IN_BACKUP, ...IN_DELETION], "Backup", undefined, 4);
}

function* drill(random) {
  yield* basics(random);
  const via = random.sometimes(50, "pod", "alias");
  yield { do: "target", name: "scratch", database: random.sometimes(20, "prod") ?? "scratch", via, scratch: true };
  yield { do: "schedule", drill: true, immediate: true };
  yield random.sometimes(20, restore(random, "r1", { forged: true, at: "rest" }));
  yield { do: "wait", at: "slot" };
  yield disturb(IN_RESTORE, "Restore", undefined);
  yield random.sometimes(10, { do: "wait", at: "slot" });
  yield random.sometimes(15, { do: "recreate", name: "r1", at: "rest" });
}

function* safetyBackups(random) {
  yield { do: "stored", hoursAgo: 2 };
  yield* basics(random, { keepSafety: 1 });
  yield random.sometimes(70, { do: "breakNextWrite" });
  yield restore(random, "r1", { onFailure: random.sometimes(70, "Leave"), noSafety: undefined });
  yield disturb(IN_RESTORE, "Restore", "r1", 20);
  yield random.sometimes(50, { do: "delete", name: "r1", at: "rest" });
  yield random.sometimes(60, { do: "breakNextWrite", at: "rest" });
  yield restore(random, "r2", { at: "rest", noSafety: undefined });
  yield disturb([...IN_RESTORE, "remove"], "Restore", "r2", 20);
}

function* twoTargets(random) {
  yield { do: "stored", hoursAgo: 2 };
  yield* basics(random);
  yield { do: "target", name: "twin", via: random.oneOf("alias", "pod", undefined) };
  yield restore(random, "r1");
  const other = { target: "twin", at: random.sometimes(60, "plan", "snapshot", "write") };
  yield random.oneOf(backup(random, "b1", other), restore(random, "r2", { ...other, sourceTarget: "db" }));
  yield disturb(IN_RESTORE, "Restore", "r1", 4);
}

function* twoNamespaces(random) {
  const namespace = "blog";
  yield { do: "stored", hoursAgo: 2, namespace };
  yield* basics(random, { ambient: random.sometimes(30) });
  yield* [{ do: "target", namespace }, { do: "storage", namespace }, backup(random, "b1", { namespace })];
  if (random.sometimes(30))
    yield* [{ do: "target", name: "other", database: "spare" }, backup(random, "b2", { target: "other" })];
  yield restore(random, "r1", { sourceNamespace: namespace });
  yield disturb(["call", "api", "store", "plan"], "Restore", "r1");
}

/** `[weight, [plot, the disturbances that it is most about]]` */
export const PLOTS = [
  [16, [oneBackup, []]],
  [28, [oneRestore, ["kill", "repointTarget"]]],
  [8, [firstInstall, ["write"]]],
  [8, [choiceOfLatest, ["clock"]]],
  [12, [deletion, ["repointStorage"]]],
  [7, [retention, ["clock", "editSchedule"]]],
  [7, [drill, ["editScratch"]]],
  [4, [safetyBackups, []]],
  [6, [twoTargets, ["kill"]]],
  [4, [twoNamespaces, ["editStorage"]]],
];
