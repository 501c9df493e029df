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
};
