import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { newBackupId } from "../../src/archive/layout.ts";
import { serviceOf } from "../../src/archive/service.ts";
import { coverageOfOptions, covers } from "../../src/catalog/coverage.ts";
import { readId } from "../../src/catalog/dating.ts";
import { findLatest } from "../../src/catalog/latest.ts";
import { latestOf } from "../../src/catalog/objects.ts";
import { statusOfLocal, withStoredTime } from "../../src/catalog/status.ts";
import { hasSuccessor } from "../../src/catalog/successor.ts";

const START = Date.parse("2020-10-01T00:00Z");
const [HOUR, YEAR] = [3_600_000, 365 * 86_400_000];
const SCOPE = { namespace: "shop", target: "db" };
const RUNS = { seed: 11, numRuns: 300 };
const { signal } = new AbortController();
const ASKER = { installation: "here", isSound: () => true };

const coverages = fc.record(
  { only: fc.record({ caches: fc.subarray(["a", "b", "c"]) }), configurationOnly: fc.constant(true) },
  { requiredKeys: [] },
);
const backups = fc.record({
  coverage: coverages,
  schedule: fc.constantFrom(undefined, "hourly", "nightly"),
  aheadMs: fc.constantFrom(0, 0, 0, YEAR),
});
const histories = fc.array(backups, { minLength: 1, maxLength: 12 });

/** Oldest first, one an hour. */
function storageOf(history) {
  const stored = history.map(({ coverage, schedule, aheadMs = 0, installation = "here", caches = [] }, hour) => {
    const modified = new Date(START + hour * HOUR);
    const start = new Date(modified.getTime() + aheadMs);
    const manifest = {
      ...{ ...SCOPE, id: newBackupId("t", start), tag: "t", purpose: "ordinary", startTime: start.toISOString() },
      completionTime: start.toISOString(),
      ...{ coverage, origin: { installation, schedule }, engine: { name: "infinispan" } },
      contents: caches.map((name) => ({ kind: "cache", name, count: 1 })),
    };
    return { ...SCOPE, id: manifest.id, modified, manifest };
  });
  const manifestOf = ({ id }) => stored.find((one) => one.id === id)?.manifest;
  const repository = {
    stored,
    listings: 0,
    async list() {
      repository.listings++;
      return { backups: stored };
    },
    readManifest: async (key) => manifestOf(key),
    readManifests: (keys) => keys.map((key) => ({ key, manifest: manifestOf(key) })),
  };
  return repository;
}

const latestIn = async (storage, query) => (await findLatest(storage, { ...SCOPE, ...query }, signal))?.manifest;
const property = (check) => fc.assert(fc.asyncProperty(histories.map(storageOf), check), RUNS);

test("the latest backup may never be deleted, and objects name the same one as the storage", () =>
  property(async (storage) => {
    const latest = await latestIn(storage);
    expect(await hasSuccessor(storage, latest, ASKER, signal)).toBe(false);
    const objects = storage.stored.map(({ id, manifest, modified }) => {
      const status = { ...statusOfLocal(manifest), phase: "Completed", startTime: manifest.startTime };
      return { metadata: {}, spec: { backupId: id }, status: withStoredTime(status, modified) };
    });
    expect(latestOf(objects).spec.backupId).toBe(latest.id);
  }));

test("deleting all that may go keeps a backup of everything that was backed up by hand", () =>
  property(async (storage) => {
    const all = storage.stored.map(({ manifest }) => manifest);
    const kept = [];
    for (const one of all) if (!(await hasSuccessor(storage, one, ASKER, signal))) kept.push(one);
    expect(kept).toContain(all.at(-1));
    const isScheduled = ({ origin }) => origin.schedule !== undefined;
    for (const { coverage } of all.some(isScheduled) ? [] : all) {
      expect(kept.some((one) => covers(one.coverage, coverage))).toBe(true);
    }
  }));

test("latest is never a backup that was written after the Restore was created", () =>
  property(async (storage) => {
    for (const { modified: createdAt } of storage.stored) {
      const { id } = await latestIn(storage, { createdAt, installation: "here" });
      expect(storage.stored.find((one) => one.id === id).modified.getTime()).toBeLessThanOrEqual(createdAt.getTime());
    }
  }));

const [WHOLE, ONE, CONFIGURATION] = [{}, { only: { caches: ["a"] } }, { configurationOnly: true }];
const [hourly, nightly] = ["hourly", "nightly"].map((schedule) => (coverage) => ({ coverage, schedule }));

test.each([
  ["a whole one, before a newer one of one cache", [{ coverage: WHOLE }, { coverage: ONE }], 0],
  ["a whole one, before another schedule's narrower one", [nightly(WHOLE), hourly(ONE)], 0],
  ["the newest of a schedule that was narrowed", [{ coverage: WHOLE }, nightly(WHOLE), nightly(ONE)], 2],
  ["one with data, although its schedule has turned to configuration", [nightly(ONE), nightly(CONFIGURATION)], 0],
  ["a narrow one, when there is no other", [{ coverage: CONFIGURATION }, { coverage: CONFIGURATION }], 1],
  ["the later written, whatever the clocks said", [{ coverage: WHOLE, aheadMs: YEAR }, { coverage: WHOLE }], 1],
  ["of 0.1.0, the one with all the caches", [{ caches: ["a", "b"] }, { caches: ["a"] }], 0],
  [
    "of 0.1.0, a schedule's newest although a cache has gone",
    [{ caches: ["a", "b"] }, { ...nightly(), caches: ["a"] }],
    1,
  ],
])("latest is %s", async (_what, history, index) => {
  const storage = storageOf(history);
  expect((await latestIn(storage)).id).toBe(storage.stored[index].id);
});

test("a backup that was under way when the Restore was created is not its latest", async () => {
  const storage = storageOf([{ coverage: WHOLE }, { coverage: WHOLE }]);
  const [done, slow] = storage.stored;
  slow.modified = new Date(START + 3 * HOUR);
  slow.manifest.completionTime = slow.modified.toISOString();
  expect((await latestIn(storage, { createdAt: new Date(START + 2 * HOUR) })).id).toBe(done.id);
});

test("a cluster whose clock was set back gets no older backup as its latest", async () => {
  const storage = storageOf([{ coverage: WHOLE }, { coverage: WHOLE }]);
  vi.setSystemTime(START + HOUR / 2);
  onTestFinished(() => void vi.useRealTimers());
  await expect(latestIn(storage, { createdAt: new Date() })).rejects.toMatchObject({ reason: "LatestAmbiguous" });
});

test("a manifest of 0.1.0 displaces no backup that has a part which it lacks", async () => {
  const storage = storageOf([{ caches: ["a", "b"] }, { ...hourly(), caches: ["a"] }, { caches: ["c"] }]);
  expect(await hasSuccessor(storage, storage.stored[0].manifest, ASKER, signal)).toBe(false);
});

test("one listing serves many deletions, but a successor that has gone serves none", async () => {
  const storage = storageOf(Array(5).fill({ coverage: WHOLE }));
  const [first, second, third, fourth] = storage.stored.map(({ manifest }) => manifest);
  for (const one of [first, second, third]) expect(await hasSuccessor(storage, one, ASKER, signal)).toBe(true);
  expect(storage.listings).toBe(1);
  storage.stored.pop();
  expect(await hasSuccessor(storage, fourth, ASKER, signal)).toBe(false);
});

test("a rebuilt cluster is told when the backups come from two other installations", async () => {
  const warningsOf = async (...installations) => {
    const storage = storageOf(installations.map((installation) => ({ coverage: {}, installation })));
    return (await findLatest(storage, { ...SCOPE, installation: "rebuilt" }, signal)).warnings;
  };
  expect(await warningsOf("lost", "lost")).toEqual([]);
  expect(await warningsOf("lost", "neighbour")).toEqual([expect.stringMatching(/"neighbour", and .* from "lost"/)]);
});

test("an id gives back its tag and its second", () => {
  const dates = fc.date({ min: new Date(0), max: new Date("9999-01-01"), noInvalidDate: true });
  const check = (tag, date) =>
    void expect(readId(newBackupId(tag, date))).toEqual({ tag, secondMs: Math.floor(date.getTime() / 1000) * 1000 });
  fc.assert(fc.property(fc.stringMatching(/^[a-z0-9][-a-z0-9_.]{0,30}$/), dates, check), RUNS);
});

test("paths cover what lies below them", () => {
  const of = (...paths) => coverageOfOptions({ volume: { paths } });
  expect([of("."), of("a", "/")]).toEqual([{}, {}]);
  expect([of("a/b"), of("ab"), of(".")].map((other) => covers(of("a/"), other))).toEqual([true, false, false]);
});

test.each([
  [undefined, "https://s3.eu-west-1.amazonaws.com", true],
  ["http://minio.store:9000", "https://minio.store.svc.cluster.local:9000/", true],
  ["http://minio.store:9000", "http://minio.store:9001", false],
  [undefined, "https://s3.amazonaws.com.example.org", false],
])("%s and %s are one service: %s", (one, other, isSame) => {
  expect(serviceOf(one) === serviceOf(other)).toBe(isSame);
});
