// What the world does meanwhile. Any of these may come in any plot.

const FAULTY = [
  "api write",
  "api write",
  "record write",
  "status write",
  "api",
  "store write",
  "store write",
  "publish",
];
const ALSO_FAULTY = ["remove", "store", "database", "write", "snapshot", "download", "read back", "clean up"];
/** About how many calls of a kind a run makes. */
const CALLS = {
  call: 70,
  api: 40,
  "api write": 14,
  "record write": 8,
  store: 12,
  "store write": 3,
  write: 4,
  plan: 2,
  remove: 3,
};

const downtime = (random) => random.sometimes(30, 5, 60, 400);

function anyObject(random, { kind, name }) {
  if (random.sometimes(55)) return { kind, name, index: name ? undefined : random.below(4) };
  return { kind: random.oneOf("Backup", "Restore", "Target", "Storage", "Schedule"), index: random.below(3) };
}

/** `[weight, (random, aim) => steps]` */
const DISTURBANCES = {
  kill: [14, (random) => [{ do: "kill", seconds: downtime(random) }]],
  shutDown: [5, (random) => [{ do: "shutDown", seconds: downtime(random) }]],
  // Only a history with Jobs asks for it.
  endPod: [0, (random) => [{ do: "endPod", how: random.sometimes(50, "evict", "deleteJob") }]],
  fault: [
    22,
    (random) => {
      const how = random.oneOf("refuse", "refuse", "lose", "lose", "slow", "hang");
      const extent = random.sometimes(40, { times: 3 }, ...(how === "refuse" ? [{ seconds: 5 }, { seconds: 45 }] : []));
      return [{ do: "fault", on: random.oneOf(...FAULTY, ...ALSO_FAULTY), how, ...extent }];
    },
  ],
  watch: [4, (random) => [random.oneOf({ do: "lag" }, { do: "lag", seconds: 5 }, { do: "cutWatches" })]],
  cancel: [6, (random, { kind, name }) => [{ do: "cancel", kind, name, index: name ? undefined : random.below(4) }]],
  delete: [7, (random, aim) => [{ do: "delete", ...anyObject(random, aim), policy: random.sometimes(50, "Delete") }]],
  recreate: [6, (random, aim) => [{ do: "recreate", ...anyObject(random, aim) }]],
  deleteRecord: [1, (_, { kind, name }) => [{ do: "deleteRecord", kind, name }]],
  recreateSecret: [1, (random) => [{ do: "recreateSecret", seconds: random.sometimes(50, 45) }]],
  deleteNamespace: [1, () => [{ do: "deleteNamespace" }]],
  forge: [1, (random) => [{ do: "forge", index: random.below(2) }]],
  hold: [1, (random) => [{ do: "hold", kind: "Backup", index: random.below(3), release: random.sometimes(20) }]],
  sync: [2, () => [{ do: "sync" }]],
  repointTarget: [
    5,
    (random) => [
      { do: "target", database: random.oneOf("spare", "spare", "prod"), via: random.sometimes(30, "pod", "alias") },
      ...(random.sometimes(50) ? [{ do: "kill" }] : []),
    ],
  ],
  repointStorage: [
    4,
    (random) => {
      const [to, storage] = random.oneOf(["three", { bucket: "three" }], ["one@west", { endpoint: "west" }]);
      return [...(random.sometimes(70) ? [{ do: "mirror", to }] : []), { do: "storage", ...storage }];
    },
  ],
  editStorage: [
    2,
    (random) => [{ do: "storage", ...random.oneOf({ ambient: true }, { readOnly: true }, { keepSafety: 1 }, {}) }],
  ],
  editScratch: [
    1,
    (random) => [
      random.oneOf(
        { do: "target", name: "scratch", database: "scratch" },
        { do: "target", name: "scratch", database: "prod", scratch: true, via: random.sometimes(60, "pod", "alias") },
        { do: "target", database: "scratch" },
      ),
    ],
  ],
  editSchedule: [
    1,
    (random) => [
      { do: "schedule", ...random.oneOf({ suspend: true }, { keepLast: 1 }, { keepLast: 1, caches: ["a"] }, {}) },
    ],
  ],
  clock: [
    4,
    (random) => [
      random.sometimes(40, { do: "clock", nodeOnly: true, minutes: random.oneOf(-3, -1, 1, 3) }) ?? {
        do: "clock",
        minutes: random.oneOf(-1440, -60, -7, 7, 60, 1440),
      },
    ],
  ],
  write: [6, (random) => [{ do: "write", cache: random.oneOf("a", "a", "c", "new") }]],
  breakNextWrite: [2, () => [{ do: "breakNextWrite" }]],
  damage: [2, (random) => [{ do: "damage", index: random.below(2) }]],
  neighbour: [
    2,
    (random) => [
      { do: "stored", foreign: true, scheduled: random.sometimes(50), aheadDays: random.sometimes(20, 365) },
    ],
  ],
  anotherRun: [2, (random) => [random.oneOf({ do: "backup", name: "b3" }, { do: "restore", name: "r3" })]],
};
const WEIGHTED = Object.values(DISTURBANCES);

/** The steps of one disturbance, of which the first waits for one of `aim.moments`. */
export function disturbance(random, aim) {
  const favourite = aim.bias.length > 0 && random.sometimes(35, ...aim.bias);
  const [first, ...rest] = (favourite ? DISTURBANCES[favourite][1] : random.weighted(WEIGHTED))(random, aim);
  const at = random.sometimes(85, ...aim.moments);
  return [{ ...first, at, nth: at in CALLS ? 1 + random.below(CALLS[at]) : undefined }, ...rest];
}
