// Compares retention with the real `restic forget --dry-run`. Each restic command costs half a second, so the
// snapshots are written straight into its repository, and one command judges every history, each under its own host.
import { createCipheriv, createHash, randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { retained } from "../../src/catalog/retention.ts";
import { tempDir } from "../lab/leftovers.ts";
import { run } from "../lab/run.ts";

const repository = tempDir("restic").path;
const restic = (args, zone = "UTC") =>
  run("restic", ["--no-cache", "--repo", repository, ...args], { env: { RESTIC_PASSWORD: "test", TZ: zone } });

/** Around the changes of the clocks in New York and Berlin, and a new year that falls inside a week. */
const ENDS = ["2020-11-01T09:00Z", "2021-03-14T20:00Z", "2021-03-28T09:00Z", "2021-01-04T03:00Z"].map(Date.parse);
const minutesAgo = fc.oneof(fc.nat(600), fc.nat(5000), fc.nat(90_000), fc.nat(1_500_000));
const histories = fc
  .sample(fc.uniqueArray(minutesAgo, { minLength: 20, maxLength: 60 }), { seed: 7, numRuns: 12 })
  .map((minutes, index) => minutes.map((minute) => ({ timeMs: ENDS[index % ENDS.length] - minute * 60_000 })));

const littleEndian = (bytes) => BigInt(`0x${Buffer.from(bytes).reverse().toString("hex")}`);

/** restic's file format: a nonce, AES-256-CTR, and a Poly1305-AES tag. */
function seal(plain, { encrypt, mac }) {
  const nonce = randomBytes(16);
  const sealed = createCipheriv("aes-256-ctr", Buffer.from(encrypt, "base64"), nonce).update(plain);
  const r = littleEndian(Buffer.from(mac.r, "base64")) & 0x0ffffffc0ffffffc0ffffffc0fffffffn;
  let sum = 0n;
  for (let at = 0; at < sealed.length; at += 16) {
    sum = ((sum + littleEndian([...sealed.subarray(at, at + 16), 1])) * r) % (2n ** 130n - 5n);
  }
  sum += littleEndian(createCipheriv("aes-128-ecb", Buffer.from(mac.k, "base64"), null).update(nonce));
  const tag = Buffer.from(BigInt.asUintN(128, sum).toString(16).padStart(32, "0"), "hex").reverse();
  return Buffer.concat([nonce, sealed, tag]);
}

/** restic takes a snapshot's day from the offset that it was recorded with. */
function localTime(timeMs, timeZone) {
  const wall = new Date(timeMs).toLocaleString("sv", { timeZone }).replace(" ", "T");
  const minutes = (Date.parse(`${wall}Z`) - timeMs) / 60_000;
  return `${wall}${minutes < 0 ? "-" : "+"}${new Date(Math.abs(minutes) * 60_000).toISOString().slice(11, 16)}`;
}

const ZONES = ["America/New_York", "Europe/Berlin", "Asia/Kathmandu"];

beforeAll(async () => {
  await restic(["init"]);
  const key = JSON.parse(await restic(["cat", "masterkey"]));
  for (const zone of ZONES) {
    for (const [index, history] of histories.entries()) {
      for (const { timeMs } of history) {
        const snapshot = { time: localTime(timeMs, zone), hostname: String(index), tags: [zone] };
        const file = seal(Buffer.from(JSON.stringify({ ...snapshot, tree: "0".repeat(64), paths: ["/data"] })), key);
        writeFileSync(join(repository, "snapshots", createHash("sha256").update(file).digest("hex")), file);
      }
    }
  }
});

test.each([
  [ZONES[0], { keepLast: 3, keepDaily: 7, keepWeekly: 4, keepMonthly: 12 }],
  [ZONES[0], { keepHourly: 9, keepYearly: 2 }],
  [ZONES[0], { keepWithin: "1d" }],
  [ZONES[1], { keepWithin: "2d5h", keepWeekly: 6 }],
  [ZONES[1], { keepDaily: 4, keepMonthly: 3 }],
  [ZONES[2], { keepHourly: 6, keepDaily: 3, keepWeekly: 2, keepYearly: 5 }],
])("in %s, %j keeps what restic keeps", async (timeZone, policy) => {
  const flags = Object.entries(policy).map(([rule, value]) => `--keep-${rule.slice(4).toLowerCase()}=${value}`);
  const answer = await restic(["forget", "--dry-run", "--no-lock", "--json", "--tag", timeZone, ...flags], timeZone);
  const groups = JSON.parse(answer);
  expect(groups).toHaveLength(histories.length);
  for (const { host, reasons, remove } of groups) {
    // Since 0.16, restic also keeps the oldest snapshot while a count is not used up.
    const theirs = reasons.filter(({ matches }) => matches.some((why) => !why.startsWith("oldest")));
    const ours = retained(histories[host], policy, { timeZone, nowMs: Date.now() });
    expect([...ours].map(({ timeMs }) => timeMs).sort()).toEqual(
      theirs.map(({ snapshot }) => Date.parse(snapshot.time)).sort(),
    );
    expect(remove.length).toBeGreaterThan(0);
  }
});
