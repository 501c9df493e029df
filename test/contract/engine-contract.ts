import { beforeAll, describe, expect, test } from "vitest";
import { KILLS_EVERYWHERE, someOf } from "../support/kills.ts";
import { from } from "../support/local-runs.ts";
import { localRuns } from "../support/world.ts";

/**
 * What every engine promises. `makeFixture` is called once, and returns:
 *
 * - `setup`: the argument of `localRuns`: `{target, secrets?, kubeconfig?, namespace?, ...}`.
 * - `fill(which)`: makes the database hold exactly the "old" or the "new" data. Keep both small. Restoring "old"
 *   over "new" must give exactly "old"; where the engine has parts, "old" should have one that "new" lacks.
 * - `read()`: everything that the database holds, read without Lifeboat, in a form that `toEqual` can compare.
 * - `leftovers()`: temporary files, processes, blocks and the like that a run left on the database, as a list.
 * - `failNextRestore()`: makes the next restore, and only it, fail after its first write. It may return a function
 *   that removes the fault in case it was not reached.
 * - optionally `backup` and `restore`: fields to add to every spec, such as `{infinispan: {quiesce: true}}`.
 */
export function describeEngineContract(title, makeFixture) {
  describe(`${title} keeps the engine contract`, () => {
    let [db, runs, old, oldData, newData] = [];
    const restoreSpec = (more) => ({ ...from(old), ...db.restore, ...more });
    const outcome = ({ status, reason, message }) => ({
      phase: status.phase,
      state: status.targetState,
      reason,
      message,
    });
    const completed = { phase: "Completed" };

    async function expectTidy(label) {
      expect(await db.leftovers(), label).toEqual([]);
      expect(await runs.bucket.debris(), label).toEqual([]);
    }

    async function fillNew() {
      if (JSON.stringify(await db.read()) !== JSON.stringify(newData)) await db.fill("new");
    }

    beforeAll(async () => {
      db = await makeFixture();
      runs = await localRuns(db.setup);
      await db.fill("old");
      oldData = await db.read();
      old = await runs.backup(db.backup);
      expect(outcome(old)).toMatchObject(completed);
      await expectTidy();
      await db.fill("new");
      newData = await db.read();
      expect(newData).not.toEqual(oldData);
    });

    test("a restore brings the data back once, and can be undone", async () => {
      await fillNew();
      const restore = await runs.restore(restoreSpec());
      expect(outcome(restore)).toMatchObject({ ...completed, state: "Restored" });
      expect(await db.read()).toEqual(oldData);
      await expectTidy();

      const undo = await runs.restore({
        ...from({ status: restore.status.safetyBackup }),
        undo: true,
        safetyBackup: false,
      });
      expect(outcome(undo)).toMatchObject({ ...completed, state: "Restored" });
      expect(await db.read()).toEqual(newData);

      const again = await runs.restore(restoreSpec(), { name: restore.name });
      expect(again.status).toEqual(restore.status);
      expect(await db.read()).toEqual(newData);
    });

    test("a dry run reports changes and makes none", async () => {
      await fillNew();
      const keys = await runs.bucket.keys();
      const dryRun = await runs.restore(restoreSpec({ dryRun: true }));
      expect(outcome(dryRun)).toMatchObject({ ...completed, state: "Untouched", reason: "DryRun" });
      expect(dryRun.status.changes.length).toBeGreaterThan(0);
      expect(await db.read()).toEqual(newData);
      expect(await runs.bucket.keys()).toEqual(keys);
      await expectTidy();
    });

    test("a backup with one flipped bit does not touch the database", async () => {
      await fillNew();
      const { artifacts, engineObjects } = await runs.manifest(old);
      const largest = engineObjects?.objects.toSorted((a, b) => b.sizeBytes - a.sizeBytes)[0];
      const suffix = largest
        ? `${engineObjects.folder}/${largest.name}`
        : `${old.status.backupId}/${artifacts[0].objects[0].name}`;
      const key = (await runs.bucket.keys()).find((key) => key.endsWith(suffix));
      const whole = await runs.bucket.get(key);
      const damaged = Buffer.from(whole);
      damaged[damaged.length >> 1] ^= 1;
      await runs.bucket.put(key, damaged);
      const restore = await runs.restore(restoreSpec()).finally(() => runs.bucket.put(key, whole));
      expect(outcome(restore)).toMatchObject({ phase: "Failed", state: "Untouched", reason: "BackupDamaged" });
      expect(await db.read()).toEqual(newData);
    });

    test("a backup that is cancelled at any step ends Cancelled or whole", async () => {
      const phases = [];
      for (const step of old.moments.filter((moment) => !moment.includes(" / save"))) {
        const backup = await runs.backup(db.backup, { onMoment: (moment, { cancel }) => moment === step && cancel() });
        phases.push(backup.status.phase);
        await expectTidy(step);
      }
      expect(phases[0]).toBe("Cancelled");
      expect(phases.filter((phase) => phase !== "Cancelled" && phase !== "Completed")).toEqual([]);
    });

    test.each([
      ["Restoring", "Untouched"],
      ["first write", "RolledBack"],
    ])("a restore that is cancelled at %s leaves the target %s", async (at, state) => {
      await fillNew();
      const restore = await runs.restore(restoreSpec(), {
        onMoment: (moment, { cancel }) => moment === at && cancel(),
      });
      expect(outcome(restore)).toMatchObject({ phase: "Cancelled", state });
      expect(await db.read()).toEqual(newData);
      await expectTidy();
    });

    test("a backup that is killed at any moment completes after a restart", { timeout: 900_000 }, async () => {
      await db.fill("old");
      let [kills, last] = [0];
      for (const [index, moment] of someOf(old.moments, 3).entries()) {
        const name = `killed-backup-${index}`;
        if (await runs.killed("backup", db.backup, { name, moment })) kills++;
        last = await runs.backup(db.backup, { name });
        expect(outcome(last), moment).toMatchObject(completed);
        await expectTidy(moment);
        const check = await runs.restore({ ...restoreSpec({ dryRun: true }), ...from(last) });
        expect(outcome(check), moment).toMatchObject(completed);
      }
      expect(kills).toBeGreaterThan(1);
      await db.fill("new");
      await runs.restore({ ...restoreSpec({ safetyBackup: false }), ...from(last) });
      expect(await db.read()).toEqual(oldData);
    });

    test("a restore that is killed at any moment ends restored or rolled back", { timeout: 900_000 }, async () => {
      await fillNew();
      const { moments } = await runs.restore(restoreSpec());
      // The safety backup is the procedure that the test above kills everywhere.
      const own = moments.filter((moment) => !moment.startsWith("Safety backup") || moment.endsWith(": Publishing"));
      const written = own.slice(own.indexOf("first write") + 1);
      const chosen = KILLS_EVERYWHERE ? own : ["first write", ...someOf(written, 2)];
      let kills = 0;
      for (const [index, moment] of chosen.entries()) {
        await fillNew();
        const name = `killed-restore-${index}`;
        if (await runs.killed("restore", restoreSpec(), { name, moment })) kills++;
        const restore = await runs.restore(restoreSpec(), { name });
        const isRestored = restore.status.targetState === "Restored";
        expect(outcome(restore), moment).toMatchObject(
          isRestored ? completed : { phase: "Failed", state: "RolledBack", reason: "Interrupted" },
        );
        expect(await db.read(), moment).toEqual(isRestored ? oldData : newData);
        await expectTidy(moment);
      }
      expect(kills).toBeGreaterThan(1);
    });

    test("a restore that fails is rolled back, even if the rollback is killed", { timeout: 900_000 }, async () => {
      const expectRolledBack = async (restore, label) => {
        expect(outcome(restore), label).toMatchObject({ phase: "Failed", state: "RolledBack" });
        expect(await db.read(), label).toEqual(newData);
        await expectTidy(label);
      };
      await fillNew();
      let heal = await db.failNextRestore();
      const first = await runs.restore(restoreSpec());
      await heal?.();
      await expectRolledBack(first);

      let kills = 0;
      const moments = first.moments.filter((moment) => moment.startsWith("Rollback"));
      for (const [index, moment] of someOf(moments, 2).entries()) {
        const name = `killed-rollback-${index}`;
        heal = await db.failNextRestore();
        if (await runs.killed("restore", restoreSpec(), { name, moment })) kills++;
        await heal?.();
        await expectRolledBack(await runs.restore(restoreSpec(), { name }), moment);
      }
      expect(kills).toBeGreaterThan(0);
    });
  });
}
