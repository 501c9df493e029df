const BASICS = [{ do: "stored" }, { do: "target" }, { do: "storage" }];

/** Shrunk histories that once broke a rule. Unlike seeds, they stay as they are when the plots change. */
export const REGRESSIONS = {
  "the read-back of a rollback hangs": {
    seed: 7872,
    steps: [...BASICS, { do: "breakNextWrite" }, { do: "restore" }, { do: "fault", on: "read back", how: "hang" }],
  },
  "a Job's record is deleted before the operator hears of its write": {
    seed: 642,
    steps: [...BASICS, { do: "restore", job: true }, { do: "deleteRecord", at: "write" }],
  },
  "the storage is pointed elsewhere while a dead process's upload is open": {
    seed: 66,
    steps: [...BASICS, { do: "restore" }, { do: "kill", at: "download" }, { do: "storage", endpoint: "west" }],
  },
  "a Backup is deleted while its database is away for a moment": {
    seed: 9181,
    steps: [
      ...BASICS,
      { do: "backup", quiesce: true },
      { do: "fault", on: "database", seconds: 45, at: "publish" },
      { do: "delete", kind: "Backup", name: "b1" },
    ],
  },
  "the same in a Job": {
    seed: 9181,
    steps: [
      ...BASICS,
      { do: "backup", quiesce: true, job: true },
      { do: "fault", on: "database", seconds: 45, at: "publish" },
      { do: "delete", kind: "Backup", name: "b1" },
    ],
  },
  "the clock is set back while a run waits to tidy up again": {
    seed: 1,
    steps: [
      ...BASICS,
      { do: "backup" },
      { do: "fault", on: "clean up", seconds: 45 },
      { do: "wait", at: "rest" },
      { do: "clock", minutes: -1440 },
    ],
  },
  "the operator's clock is ahead by more than a Job may take to start": {
    seed: 18305,
    steps: [
      ...BASICS,
      { do: "backup", job: true },
      { do: "clock", nodeOnly: true, minutes: 3, at: "snapshot" },
      { do: "endPod" },
    ],
  },
  "a backup is taken again after the Restore, under a clock that was set back": {
    seed: 7947,
    steps: [
      { do: "target" },
      { do: "storage" },
      { do: "backup" },
      { do: "kill", seconds: 60 },
      { do: "restore" },
      { do: "clock", minutes: -7 },
    ],
  },
  "a backup ends after the Restore, and the store's clock is behind": {
    seed: 25015,
    steps: [
      { do: "stored", hoursAgo: 2 },
      { do: "target" },
      { do: "clock", minutes: 60 },
      { do: "backup" },
      { do: "fault", on: "snapshot", how: "slow" },
      { do: "storage" },
      { do: "restore", at: "rest" },
    ],
  },
  "a drill's target keeps its URL, and gets production's pod selector": {
    seed: 186013,
    steps: [
      { do: "target" },
      { do: "storage" },
      { do: "target", name: "scratch", database: "scratch", via: "pod", scratch: true },
      { do: "schedule", drill: true, immediate: true },
      { do: "wait", at: "slot" },
      { do: "target", name: "scratch", scratch: true, via: "pod", at: "download" },
      { do: "kill", at: "call", nth: 33 },
    ],
  },
};
