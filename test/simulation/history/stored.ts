import { hash } from "node:crypto";
import { newBackupId } from "../../../src/archive/layout.ts";
import { INSTALLATION } from "../operator-process.ts";
import { operations } from "../stand-ins/database.ts";
import { contentsOf } from "../stand-ins/engine.ts";

/**
 * Puts a backup into a bucket as an operator of the first release would: our own in the past, or, with `foreign`, that
 * of a second installation with the same names. `aheadDays` is how far its clock is off.
 */
export function storeBackup(
  world,
  { bucket = "one", namespace = "shop", foreign, scheduled, hoursAgo = 0, aheadDays = 0, engine = "infinispan" },
) {
  const { loop, ledger } = world;
  const nowMs = loop.nowMs;
  loop.nowMs -= hoursAgo * 3_600_000;
  const attemptId = `earlier-${ledger.stored.length}`;
  const database = world.databases.get(namespace === "shop" ? "prod" : namespace);
  const parts = Object.fromEntries(Object.keys(database.parts).map((part) => [part, attemptId]));
  const text = operations.snapshot({ name: foreign ? "theirs" : database.name, parts }, { attemptId, options: {} });
  ledger.onSnapshot(text, {});

  const time = new Date(loop.nowMs + aheadDays * 86_400_000);
  const [tag, schedule] = scheduled ? ["nightly", "nightly"] : ["manual"];
  const key = { namespace, target: "db", id: newBackupId(tag, time) };
  const fingerprint = { sizeBytes: text.length, sha256: hash("sha256", text) };
  const form = { name: "data", format: "zip", compression: "none", encryption: "none" };
  const manifest = {
    formatVersion: 1,
    ...key,
    tag,
    purpose: "ordinary",
    startTime: time.toISOString(),
    completionTime: time.toISOString(),
    origin: { lifeboatVersion: "0.1.0", installation: foreign ? "elsewhere" : INSTALLATION, run: attemptId, schedule },
    engine: { name: engine, version: "15.0.0" },
    contents: contentsOf(parts),
    warnings: [],
    artifacts: [{ ...form, ...fingerprint, objects: [{ name: "data.zip", ...fingerprint }] }],
  };
  const folder = `${namespace}/db/${key.id}/`;
  world.bucket(bucket).put(`${folder}data.zip`, Buffer.from(text));
  world.bucket(bucket).put(`${folder}manifest.json`, Buffer.from(JSON.stringify(manifest)));
  loop.nowMs = nowMs;
  if (foreign) ledger.reached.add("second installation wrote");
}
