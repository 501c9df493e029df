import { generateIdentity, identityToRecipient } from "age-encryption";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { sharedCluster } from "../lab/shared.ts";
import { jsonOf, lifeboat } from "../support/command-line.ts";
import { eventually } from "../support/eventually.ts";
import { newWorld } from "../support/upkeep.ts";

const KIND = "BackupStorage";
const SAMPLE = "age1a3cds6awyesgwy2nq0vsvjvrx44jz0cat58n8dchaygezqu4rs5qwfvkd4";
const identitySecretRef = { name: "age" };
const [identity, other] = [await generateIdentity(), await generateIdentity()];
const [mine, theirs] = [await identityToRecipient(identity), await identityToRecipient(other)];

beforeEach(() => void vi.stubEnv("KUBECONFIG", sharedCluster().kubeconfig));
afterEach(() => vi.unstubAllEnvs());

async function encrypted(encryption) {
  const world = await newWorld({ encryption });
  await world.secret("age", { identity });
  await world.schedule({});
  await world.start();
  const protection = async () => (await jsonOf("status", "-n", world.namespace)).items[0];
  return {
    ...world,
    keys: (expected) => world.condition(KIND, "main", "Decryptable", expected),
    encryptTo: (...recipients) => world.patch(KIND, "main", { spec: { encryption: { recipients } } }),
    verdict: (verdict) => eventually(async () => expect(await protection()).toMatchObject({ verdict })),
    async backUp(name) {
      await world.backup(name);
      return world.finished("Backup", name);
    },
  };
}

test("a target is safe only once its newest backup opens, and the next one will", async () => {
  const world = await encrypted({ recipients: [theirs], identitySecretRef });
  await world.keys({ status: "False", reason: "IdentityRejected" });
  const { backupId } = await world.backUp("sealed");
  await world.verdict("Unprotected");
  expect((await lifeboat("doctor", "-n", world.namespace)).out).toMatch(/FAIL +storage main: No key in Secret "age"/);

  await world.encryptTo(mine);
  await world.keys({ status: "False", message: expect.stringContaining(backupId) });
  await world.verdict("Unprotected");
  await world.backUp("open");
  await world.keys({ status: "True", reason: "IdentityFits" });
  await world.verdict("Protected");

  await world.encryptTo(theirs);
  await world.verdict("AtRisk");
});

test("a Secret that changes later is noticed", async () => {
  const world = await encrypted({ recipients: [mine], identitySecretRef });
  await world.keys({ status: "True" });
  await world.secret("age", { identity: other });
  await world.backUp("made");
  await world.verdict("Unprotected");
  await world.secret("age", { identity: `${other}\n${identity}` });
  await world.verdict("Protected");
});

test("a key that is kept elsewhere is no fault, unless it is the docs' sample", async () => {
  const world = await encrypted({ recipients: [mine] });
  await world.keys({ status: "Unknown", reason: "NoIdentity" });
  await world.backUp("made");
  await world.verdict("Protected");

  await world.encryptTo(mine, SAMPLE);
  await world.verdict("AtRisk");
  expect(await world.backUp("flagged")).toMatchObject({ phase: "Completed" });
  await world.encryptTo(SAMPLE);
  await world.until(KIND, "main", { reason: "InvalidSpec" });
  expect(await world.backUp("refused")).toMatchObject({ phase: "Failed", message: expect.stringContaining("sample") });

  await world.patch(KIND, "main", { spec: { encryption: null } });
  await world.keys(undefined);
});

test("only a storage that is never written can do without recipients", async () => {
  const world = await encrypted({ recipients: [mine] });
  const { backupId } = await world.backUp("made");
  const spec = { s3: world.bucket.s3, encryption: { identitySecretRef } };
  await expect(world.apply(KIND, "reader", { spec })).rejects.toThrow("set readOnly: true");
  await world.apply(KIND, "reader", { spec: { ...spec, readOnly: true } });
  await world.condition(KIND, "reader", "Decryptable", { status: "True" });
  world.db.write("lost");
  await world.restore("back", { from: { storageRef: { name: "reader" }, backupId }, safetyBackup: false });
  await world.until("Restore", "back", { phase: "Completed" });
  expect(world.db.read()).toBe("one");
});
