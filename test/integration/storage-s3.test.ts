import { HeadObjectCommand, PutBucketVersioningCommand, PutObjectLegalHoldCommand } from "@aws-sdk/client-s3";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { AddressPolicy } from "../../src/base/address-policy.ts";
import { makeCertificates } from "../lab/certificates.ts";
import { sharedS3 } from "../lab/shared.ts";
import { eventually } from "../support/eventually.ts";
import { collect, failure, inChunks, noise, sha256, signal } from "../unit/archive-samples.ts";
import { backUp, DUMP, FOLDER, KEY, PART_BYTES, s3Place } from "./storage-places.ts";

const NONE = { compression: "None" };
const DATA = `${FOLDER}data.dump`;
const WHOLE = [DATA, `${FOLDER}manifest.json`];
const small = noise(300_000);
const large = noise(PART_BYTES + 1000);

const errorXml = (code, message = code) => `<Error><Code>${code}</Code><Message>${message}</Message></Error>`;
const refusal = (status, code, message?, headers?) => ({ answer: { status, headers, body: errorXml(code, message) } });
const BEGIN = { method: "POST", path: /\?uploads/ };
const PART = { method: "PUT", path: "partNumber=2" };
const COMPLETE = { method: "POST", path: "uploadId=" };
const PUBLISH = { method: "PUT", path: "manifest.json" };
const READ = { method: "GET", path: "data.dump" };

async function expectRestorable(repository, plain) {
  const { artifacts } = await repository.readManifest(KEY, signal);
  expect(sha256(await collect(repository.readArtifact(KEY, artifacts[0], signal)))).toBe(sha256(plain));
}

describe("a backup survives", () => {
  const everyStep = (fault) => [BEGIN, PART, COMPLETE, PUBLISH].map((step) => ({ ...step, ...fault }));

  test.each([
    ["500 at every step", everyStep(refusal(500, "InternalError"))],
    ["503 from a load balancer at every step", everyStep({ answer: { status: 503, body: "<html>busy<br></html>" } })],
    ["a reset at every step", everyStep({ reset: true })],
    ["a lost reply at every step", everyStep({ loseReply: true })],
    ["cut replies", [BEGIN, COMPLETE].map((step) => ({ ...step, responseBody: { cutAfter: 20 } }))],
    ["an error inside a 200", [{ ...COMPLETE, ...refusal(200, "InternalError") }]],
    ["a part that is cut", [{ ...PART, requestBody: { cutAfter: 500 } }]],
    ["a part that is changed on the way", [{ ...PART, requestBody: { mutateAt: 500 } }]],
    ["a manifest that is changed on the way", [{ ...PUBLISH, requestBody: { mutateAt: 50 } }]],
    ["a conflict between conditional writes", [{ ...PUBLISH, ...refusal(409, "ConditionalRequestConflict") }]],
  ])("%s", async (_, faults) => {
    const place = await s3Place();
    const rules = faults.map((fault) => place.proxy.addRule({ times: 1, ...fault }));
    const repository = await place.open(NONE);
    await backUp(repository, large);
    expect(rules.map(({ hits }) => hits)).toEqual(rules.map(() => 1));
    expect(await place.contents()).toEqual(WHOLE);
    await expectRestorable(repository, large);
  });

  test("a small object that is changed on the way", async () => {
    const place = await s3Place();
    place.proxy.addRule({ method: "PUT", path: "data.dump", times: 1, requestBody: { mutateAt: 500 } });
    const repository = await place.open(NONE);
    await backUp(repository, small);
    await expectRestorable(repository, small);
  });

  test("an upload that stalls, and a download that is cut, ends early and stalls", async () => {
    const place = await s3Place();
    const repository = await place.open(NONE, { tuning: { silenceMs: 1000, attempts: 30 } });
    const stall = place.proxy.addRule({ method: "PUT", times: 1, requestBody: { stallAfter: 500 } });
    await backUp(repository, small);
    for (const fault of ["cutAfter", "stallAfter", "cutAfter"]) {
      place.proxy.addRule({ ...READ, times: 1, responseBody: { [fault]: 50_000 } });
    }
    place.proxy.addRule({ ...READ, times: 1, responseBody: { endAfter: 50_000 } });
    await expectRestorable(repository, small);
    const resumed = place.proxy.requests.filter(({ headers }) => headers.range);
    expect(stall.hits).toBe(1);
    expect(resumed.length).toBeGreaterThanOrEqual(2);
    expect(resumed.every(({ headers }) => headers["if-match"])).toBe(true);
  });

  test("a reader that pauses for longer than the store may", async () => {
    const place = await s3Place();
    await place.put("a", large);
    const { store } = await place.open({}, { tuning: { silenceMs: 300, attempts: 100 } });
    const chunks = [];
    for await (const chunk of store.read("a", signal)) {
      if (chunks.push(chunk) === 1) await new Promise((resolve) => setTimeout(resolve, 700));
    }
    expect(sha256(Buffer.concat(chunks))).toBe(sha256(large));
  });

  test("a token that expires in mid-upload, once its Secret is renewed", async () => {
    const place = await s3Place();
    const renewed = place.secrets.s3;
    place.secrets.s3 = { ...renewed, AWS_SESSION_TOKEN: "old-token" };
    const repository = await place.open(NONE);
    const hasOldToken = ({ headers }) => headers["x-amz-security-token"] === "old-token";
    place.proxy.addRule({ method: "GET", when: hasOldToken, times: 1, ...refusal(404, "NoSuchKey") });
    await repository.readManifest(KEY, signal);
    const rule = place.proxy.addRule({
      when: hasOldToken,
      hold: () => rule.hits === 3 && Object.assign(place.secrets, { s3: renewed }),
      ...refusal(400, "ExpiredToken"),
    });
    await backUp(repository, large);
    expect(rule.hits).toBeGreaterThanOrEqual(3);
    await expectRestorable(repository, large);
  });
});

describe("a backup fails, and leaves nothing,", () => {
  test.each([
    ["at once when a part is denied", { ...PART, ...refusal(403, "AccessDenied") }, 1, "StorageDenied", "s3:PutObject"],
    [
      "at once when the store is full",
      { ...PART, ...refusal(507, "StorageFull") },
      1,
      "StorageRejected",
      "StorageFull",
    ],
    ["when a 503 lasts", { ...PART, ...refusal(503, "SlowDown") }, 9, "StorageUnreachable", "SlowDown"],
    [
      "when the upload was swept away",
      { ...COMPLETE, ...refusal(404, "NoSuchUpload") },
      1,
      "StreamBroken",
      "lifecycle",
    ],
    [
      "when a 200 completes nothing",
      { ...COMPLETE, answer: { status: 200, body: "<CompleteMultipartUploadResult/>" } },
      1,
      "StreamBroken",
      "in full",
    ],
  ])("%s", async (_, fault, hits, reason, message) => {
    const place = await s3Place();
    const rule = place.proxy.addRule(fault);
    await expect(backUp(await place.open(NONE), large)).rejects.toMatchObject(failure(reason, message));
    expect(rule.hits).toBe(hits);
    expect(await place.contents()).toEqual([]);
  });

  test("when it is cancelled while its upload is being begun", async () => {
    const place = await s3Place();
    const cancel = new AbortController();
    place.proxy.addRule({ ...BEGIN, hold: () => cancel.abort(new Error("cancelled")) });
    const writing = (await place.open(NONE)).writeArtifact(KEY, DUMP, inChunks(large), cancel.signal);
    await expect(writing).rejects.toThrow("cancelled");
    expect(place.proxy.requests.map(({ method }) => method)).toContain("DELETE");
    expect(await place.contents()).toEqual([]);
  });
});

test("a download does not resume into a replaced object", async () => {
  const place = await s3Place();
  await place.put("a", small);
  place.proxy.addRule({ times: 1, responseBody: { stallAfter: 1000 } });
  const { store } = await place.open();
  const reading = store.read("a", signal)[Symbol.asyncIterator]();
  await reading.next();
  await place.put("a", noise(300_000, 1));
  place.proxy.dropConnections();
  await expect(collect(reading)).rejects.toMatchObject(failure("StreamBroken", "replaced"));
});

test("parts are equal and sent side by side; a long stream continues in numbered objects", async () => {
  const place = await s3Place();
  const { requests } = place.proxy;
  place.proxy.addRule({
    path: "partNumber=1",
    times: 1,
    hold: () => eventually(() => expect(requests.some(({ path }) => path.includes("partNumber=2"))).toBe(true)),
  });
  const repository = await place.open(NONE, { tuning: { partsPerObject: 2 } });
  const plain = noise(2 * PART_BYTES + 7);
  const { artifact } = await backUp(repository, plain);
  const puts = requests.filter(({ method, path }) => method === "PUT" && path.includes("data"));
  expect(puts.map(({ headers }) => Number(headers["content-length"]))).toEqual([PART_BYTES, PART_BYTES, 7]);
  expect(puts.map(({ headers }) => headers["x-amz-content-sha256"])).toEqual(Array(3).fill("UNSIGNED-PAYLOAD"));
  expect(await place.contents()).toEqual([DATA, `${DATA}.0001`, WHOLE[1]]);
  expect(sha256(Buffer.concat([await place.get(DATA), await place.get(`${DATA}.0001`)]))).toBe(artifact.sha256);
  await expectRestorable(repository, plain);
  await repository.remove(KEY, signal);
  expect(await place.contents()).toEqual([]);
});

test("a stream that exactly fills its objects gets no empty one", async () => {
  const repository = await (await s3Place()).open(NONE, { tuning: { partBytes: 100_000, partsPerObject: 1 } });
  expect((await backUp(repository, small)).artifact.objects).toHaveLength(3);
  await expectRestorable(repository, small);
});

test("a listing is followed over its pages, and one that cannot go on is an error", async () => {
  const place = await s3Place();
  const keys = Array.from({ length: 1001 }, (_, index) => `k${1000 + index}`);
  for (let at = 0; at < keys.length; at += 20)
    await Promise.all(keys.slice(at, at + 20).map((key) => place.put(key, "x")));
  const { store } = await place.open();
  const rule = place.proxy.addRule({ path: "continuation-token", times: 1, reset: true });
  expect(await Array.fromAsync(store.list("", signal), ({ key }) => key)).toEqual(keys);
  expect(rule.hits).toBe(1);
  place.proxy.addRule({
    answer: { status: 200, body: "<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>" },
  });
  await expect(Array.fromAsync(store.list("", signal))).rejects.toMatchObject(failure("StorageRejected"));
});

describe("stores that differ from AWS", () => {
  test("one that refuses checksum headers, batch deletes, versions and If-None-Match, and wants Content-MD5", async () => {
    const place = await s3Place();
    const { addRule } = place.proxy;
    const unknown = refusal(501, "NotImplemented");
    const isNovel = ({ headers }) => /x-amz-(sdk-)?checksum|x-amz-trailer|aws-chunked/.test(JSON.stringify(headers));
    const unused = [addRule({ when: isNovel, ...unknown }), addRule({ path: "?delete", ...unknown })];
    unused.push(addRule({ method: "PUT", when: ({ headers }) => !headers["content-md5"], ...unknown }));
    const used = [
      addRule({ path: "versions", ...unknown }),
      addRule({ when: ({ headers }) => "if-none-match" in headers, ...unknown }),
    ];
    const repository = await place.open(NONE);
    const { manifest } = await backUp(repository, large);
    await expect(repository.publish({ ...manifest, tag: "other" }, signal)).rejects.toThrow("already exists");
    await expectRestorable(repository, large);
    await repository.remove(KEY, signal);
    expect(await place.contents()).toEqual([]);
    expect([...unused, ...used].map(({ hits }) => hits > 0)).toEqual([false, false, false, true, true]);
  });
});

describe("settings", () => {
  test.each([small, large])("encryption and class reach the store (%#)", async (plain) => {
    const place = await s3Place();
    const repository = await place.open({
      ...NONE,
      s3: { serverSideEncryption: { type: "S3" }, storageClass: "STANDARD_IA" },
    });
    await backUp(repository, plain);
    const [data, manifest] = await Promise.all(
      WHOLE.map((key) => sharedS3().client.send(new HeadObjectCommand(place.address(key)))),
    );
    expect([data.ServerSideEncryption, manifest.ServerSideEncryption]).toEqual(["AES256", "AES256"]);
    expect([data.StorageClass, manifest.StorageClass ?? "STANDARD"]).toEqual(["STANDARD_IA", "STANDARD"]);
    await expectRestorable(repository, plain);
    expect(() => repository.assertDirectTransfer()).toThrow("serverSideEncryption, storageClass");
  });

  test("a KMS key is asked for, and a store that refuses it gets no plain data", async () => {
    const place = await s3Place();
    const when = ({ headers }) =>
      headers["x-amz-server-side-encryption"] === "aws:kms" &&
      headers["x-amz-server-side-encryption-aws-kms-key-id"] === "k1";
    place.proxy.addRule({ when, ...refusal(400, "KMS.NotFoundException") });
    const repository = await place.open({ s3: { serverSideEncryption: { type: "KMS", kmsKeyId: "k1" } } });
    await expect(backUp(repository, small)).rejects.toMatchObject(failure("StorageRejected", "KMS.NotFound"));
    expect(await place.contents()).toEqual([]);
  });

  test.each([
    ["Compliance", small],
    ["Governance", large],
  ])("a backup under a %s lock is held, and none of it is hidden", async (mode, plain) => {
    const place = await s3Place({ bucket: { objectLock: true } });
    const repository = await place.open({ ...NONE, s3: { objectLock: { mode, retainFor: "1h" } } });
    await backUp(repository, plain);
    await expect(repository.remove(KEY, signal)).rejects.toMatchObject(failure("BackupHeld", "object lock until"));
    for (const key of WHOLE)
      await expect(repository.store.remove([key], signal)).rejects.toMatchObject(failure("BackupHeld"));
    for (const isHeld of [true, false]) await repository.setHold(KEY, isHeld, signal);
    expect(await place.contents()).toEqual(WHOLE);
    await expectRestorable(repository, plain);
  });

  test("a backup really goes once its lock has run out, unless a legal hold is on its data", async () => {
    const place = await s3Place({ bucket: { objectLock: true } });
    const repository = await place.open({ ...NONE, s3: { objectLock: { mode: "Compliance", retainFor: "2s" } } });
    await backUp(repository, small);
    const setLegalHold = (Status) =>
      sharedS3().client.send(new PutObjectLegalHoldCommand({ ...place.address(DATA), LegalHold: { Status } }));
    await setLegalHold("ON");
    await eventually(() => expect(repository.remove(KEY, signal)).rejects.toThrow("legal hold"), { timeoutMs: 60_000 });
    expect(await place.contents()).toEqual(WHOLE);
    await setLegalHold("OFF");
    await eventually(() => repository.remove(KEY, signal), { timeoutMs: 60_000 });
    expect(await place.contents()).toEqual([]);
  });

  test("a lock on a bucket that cannot lock is refused", async () => {
    const place = await s3Place();
    const repository = await place.open({ s3: { objectLock: { mode: "Compliance", retainFor: "1h" } } });
    await expect(backUp(repository, small)).rejects.toMatchObject(failure("StorageRejected"));
    expect(await place.contents()).toEqual([]);
  });

  test("on a versioned bucket every version goes, or the missing permission is named", async () => {
    const place = await s3Place({ bucket: {} });
    await place.put(DATA, "from before versioning");
    const { Bucket } = place.address("");
    await sharedS3().client.send(
      new PutBucketVersioningCommand({ Bucket, VersioningConfiguration: { Status: "Enabled" } }),
    );
    await place.put(DATA, "from an earlier attempt");
    const repository = await place.open(NONE);
    await backUp(repository, small);
    const denial = place.proxy.addRule({ path: "versions", ...refusal(403, "AccessDenied") });
    await expect(repository.remove(KEY, signal)).rejects.toMatchObject(
      failure("StorageDenied", "s3:ListBucketVersions"),
    );
    await expectRestorable(repository, small);
    denial.remove();
    await repository.remove(KEY, signal);
    expect(await place.contents()).toEqual([]);
  });

  test("a database is given the bucket, a tidy prefix and the storage's own keys", async () => {
    const place = await s3Place();
    const { credentials } = sharedS3();
    place.secrets.s3.AWS_SECRET_ACCESS_KEY += " \r\n";
    const { store } = await place.open({ s3: { prefix: "/a//b", endpoint: `${place.proxy.url}/` } });
    expect(store.bucketAccess()).toMatchObject({
      prefix: "a/b/",
      endpoint: place.proxy.url,
      forcePathStyle: true,
      credentials,
    });
    await store.probe(signal);
  });

  test("a private CA is trusted only when it is named", async () => {
    const { ca, server } = await makeCertificates();
    const place = await s3Place({ tls: server });
    await expect((await place.open()).store.probe(signal)).rejects.toMatchObject(
      failure("CertificateRejected", "caSecretRef"),
    );
    Object.assign(place.secrets, { ca: { "ca.crt": ca.replaceAll("\n", "\r\n") }, junk: { "ca.crt": "junk" } });
    await expect(place.open({ s3: { caSecretRef: { name: "junk" } } })).rejects.toThrow("not a PEM certificate");
    const repository = await place.open({ s3: { caSecretRef: { name: "ca" } } });
    await backUp(repository, small);
    await expectRestorable(repository, small);
  });

  test("the process's own identity needs a grant, and is fetched again when it expires", async () => {
    const place = await s3Place();
    onTestFinished(() => vi.unstubAllEnvs());
    const closedChain = { AWS_EC2_METADATA_DISABLED: "true", AWS_PROFILE: undefined, AWS_SESSION_TOKEN: "old-token" };
    for (const [name, value] of Object.entries({ ...place.secrets.s3, ...closedChain })) vi.stubEnv(name, value);
    const spec = { s3: { credentialsSecretRef: undefined } };
    await expect(place.open(spec)).rejects.toMatchObject(failure("Forbidden", "--grant-identity"));
    const rule = place.proxy.addRule({
      when: ({ headers }) => headers["x-amz-security-token"],
      hold: () => vi.stubEnv("AWS_SESSION_TOKEN", undefined),
      ...refusal(400, "ExpiredToken"),
    });
    const { store } = await place.open(spec, { surroundings: { mayUseAmbientIdentity: true } });
    await store.probe(signal);
    expect(rule.hits).toBe(1);
    expect(store.bucketAccess().credentials).toBeUndefined();
  });
});

describe("bad input names its cause, and never passes for an empty store:", () => {
  const page = (status, body) => (place) => void place.proxy.addRule({ answer: { status, body } });

  test.each([
    [
      "a wrong key",
      (place) => void Object.assign(place.secrets.s3, { AWS_SECRET_ACCESS_KEY: "wrong-key" }),
      "StorageDenied",
      "AWS_SECRET",
    ],
    [
      "an unknown key id",
      (place) => void Object.assign(place.secrets.s3, { AWS_ACCESS_KEY_ID: "wrong-key" }),
      "StorageDenied",
      "AWS_ACCESS",
    ],
    ["an expired token", page(400, errorXml("ExpiredToken")), "StorageDenied", "Renew"],
    ["a missing bucket", () => ({ bucket: "no-such-bucket" }), "BucketMissing", "no-such-bucket"],
    ["a closed port", (place) => place.proxy.stop(), "StorageUnreachable", "ECONNREFUSED"],
    [
      "https to a plain port",
      (place) => ({ endpoint: place.proxy.url.replace("http", "https") }),
      "StorageRejected",
      "scheme",
    ],
    ["a web server's 404", page(404, "<html><body>Not found</body></html>"), "StorageRejected", "404"],
    ["a missing Secret", () => ({ credentialsSecretRef: { name: "absent" } }), "SecretMissing", "absent"],
    ["a region by its long name", () => ({ region: "EU (Ireland)" }), "InvalidSpec", "region"],
    ["a prefix that climbs", () => ({ prefix: "a/../b" }), "InvalidSpec", "prefix"],
    ["a lock of no length", () => ({ objectLock: { mode: "Compliance", retainFor: "0" } }), "InvalidSpec", "retainFor"],
  ])("%s", async (_, arrange, reason, message) => {
    const place = await s3Place();
    const s3 = await arrange(place);
    for (const use of [
      (repository) => repository.store.probe(signal),
      (repository) => repository.list({}, signal),
      (repository) => repository.readManifest(KEY, signal),
      (repository) => backUp(repository, small),
    ]) {
      const error = await place
        .open({ s3 })
        .then(use)
        .catch((why) => why);
      expect(error).toMatchObject(failure(reason, message));
      expect(error.message).not.toMatch(/wrong-key|undefined/);
    }
    expect(place.proxy.requests.length).toBeLessThanOrEqual(4);
  });

  test.each(["<html><body>Welcome</body></html>", "<!doctype html><p>Welcome<br>", "{}", ""])(
    "the page %j",
    async (body) => {
      const place = await s3Place();
      page(200, body)(place);
      await expect((await place.open()).list({}, signal)).rejects.toThrow("does not answer as an S3 store does");
    },
  );

  test("an answer of no reasonable length", async () => {
    const place = await s3Place();
    page(200, Buffer.alloc(2 * PART_BYTES, " "))(place);
    const repository = await place.open({}, { tuning: { attempts: 1 } });
    await expect(repository.list({}, signal)).rejects.toThrow("longer than 8.0 MiB");
  });

  test("a redirect, which is not followed", async () => {
    const [place, elsewhere] = [await s3Place(), await s3Place()];
    const headers = { location: elsewhere.proxy.url, "x-amz-bucket-region": "eu-west-1" };
    place.proxy.addRule(refusal(301, "PermanentRedirect", "moved", headers));
    await expect((await place.open()).store.probe(signal)).rejects.toMatchObject(
      failure("InvalidSpec", "region to eu-west-1"),
    );
    expect([place.proxy.requests.length, elsewhere.proxy.requests.length]).toEqual([1, 0]);
  });

  test.each(["127.0.0.1", "localhost"])("%s, when the installer denies it", async (host) => {
    const place = await s3Place();
    const surroundings = { addresses: new AddressPolicy({ deny: ["127.0.0.0/8", "::1"] }) };
    const opening = place.open({ s3: { endpoint: place.proxy.url.replace("127.0.0.1", host) } }, { surroundings });
    await expect(opening.then(({ store }) => store.probe(signal))).rejects.toMatchObject(failure("Forbidden"));
    expect(place.proxy.requests).toEqual([]);
  });
});
