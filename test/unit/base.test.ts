import { setImmediate } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { AddressPolicy } from "../../src/base/address-policy.ts";
import { ByteReader, drain, readUpTo, streamOf } from "../../src/base/bytes.ts";
import { formatDuration, parseDuration } from "../../src/base/duration.ts";
import { Failure, toFailure } from "../../src/base/failure.ts";
import { fork } from "../../src/base/fork.ts";
import { parseHttpUrl } from "../../src/base/http.ts";
import { readAhead } from "../../src/base/read-ahead.ts";
import { Secrets } from "../../src/base/secrets.ts";
import { formatSize, parseSize } from "../../src/base/size.ts";
import { printable } from "../../src/base/text.ts";
import { retry } from "../../src/base/waiting.ts";

const { signal } = new AbortController();
const seeded = { seed: 20261220, numRuns: 200 };
const chunks = fc.array(fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes)));
const whole = async (stream) => (await readUpTo(stream, Number.POSITIVE_INFINITY)).bytes;

describe("durations and sizes", () => {
  test.each([
    ["1h2m3s", 3_723_000],
    ["200m", 12_000_000],
    ["30d", 2_592_000_000],
    ["0", 0],
  ])("%s is %i ms", (text, ms) => expect(parseDuration(text)).toBe(ms));

  test("any text is a duration or a clear error", () => {
    const text = fc.string({ unit: fc.constantFrom(..."0123456789dhms .-") });
    fc.assert(
      fc.property(text, (candidate) => {
        try {
          return parseDuration(candidate) >= 0;
        } catch (error) {
          return error.reason === "InvalidSpec" && error.message.includes("1h2m3s");
        }
      }),
      seeded,
    );
  });

  test("are written for people", () => {
    expect([0, 59_600, 3_723_000, 90_061_000].map(formatDuration)).toEqual(["0s", "1m", "1h2m", "1d1h"]);
    expect([0, 1023, 1536, 2 ** 40].map(formatSize)).toEqual(["0 B", "1023 B", "1.5 KiB", "1.0 TiB"]);
    expect(["500k", "50Mi", "7"].map(parseSize)).toEqual([500_000, 52_428_800, 7]);
  });
});

describe("secrets", () => {
  const secretsWith = (data) => new Secrets(async (name) => (name === "db" ? data : undefined));

  test.each([
    ["a trailing newline", Buffer.from("pässword \n")],
    ["CRLF", Buffer.from("pässword \r\n")],
    ["a byte-order mark", Buffer.from("\ufeffpässword ")],
    ["UTF-16", Buffer.from("\ufeffpässword \r\n", "utf16le")],
    ["big-endian UTF-16", Buffer.from("\ufeffpässword ", "utf16le").swap16()],
  ])("a value saved with %s is the same value", async (_how, password) => {
    const read = await secretsWith({ password }).read({ name: "db" }, { required: ["password"] }, signal);
    expect(read).toEqual({ password: "pässword " });
  });

  test("a missing Secret or key is named, without any value", async () => {
    const secrets = secretsWith({ pass: Buffer.from("hunter2") });
    const read = (name) => secrets.read({ name }, { required: ["password"] }, signal);
    await expect(read("other")).rejects.toThrow('Secret "other" does not exist. Create it with the keys password.');
    await expect(read("db")).rejects.toThrow('Secret "db" lacks the key password (its keys: pass).');
  });

  test("what was read is masked in messages, also when it was encoded", async () => {
    const secrets = secretsWith({ password: Buffer.from('a/b"c+d') });
    await secrets.read({ name: "db" }, { required: ["password"] }, signal);
    expect(secrets.redact('a/b"c+d a%2Fb%22c%2Bd a/b\\"c+d')).toBe("*** *** ***");
  });
});

describe("streams", () => {
  test("both sides of a fork see every byte", () =>
    fc.assert(
      fc.asyncProperty(chunks, async (parts) => {
        const { stream, result } = fork(streamOf(...parts), whole);
        expect(await whole(stream)).toEqual(Buffer.concat(parts));
        expect(await result).toEqual(Buffer.concat(parts));
      }),
      seeded,
    ));

  test("a fork does not end when its check fails after the last byte", async () => {
    const { stream } = fork(streamOf(Buffer.from("cut")), async (copy) => {
      await drain(copy);
      throw new Error("no trailer");
    });
    await expect(drain(stream)).rejects.toThrow("no trailer");
  });

  test("a fork's check never takes a broken source for a whole one", async () => {
    async function* broken() {
      yield Buffer.from("start");
      throw new Error("reset");
    }
    const { stream, result } = fork(broken(), whole);
    await expect(drain(stream)).rejects.toThrow("reset");
    await expect(result).rejects.toThrow("reset");
  });

  test("reading ahead asks for one item more, and closes the source when its reader stops", async () => {
    const events = [];
    async function* numbers() {
      using _closing = { [Symbol.dispose]: () => events.push("closed") };
      for (let n = 1; ; n++) yield events.push(`made ${n}`) && n;
    }
    for await (const n of readAhead(numbers())) if (n === 2) break;
    expect(events).toEqual(["made 1", "made 2", "made 3", "closed"]);
  });

  test("reading ahead gives a source's error after the items before it", async () => {
    const seen = [];
    async function* failing() {
      yield* [1, 2];
      throw new Error("cut");
    }
    const reading = async () => {
      for await (const n of readAhead(failing())) seen.push(await setImmediate(n));
    };
    await expect(reading()).rejects.toThrow("cut");
    expect(seen).toEqual([1, 2]);
  });

  test("a reader gives exact amounts however the bytes are chunked", () =>
    fc.assert(
      fc.asyncProperty(chunks, fc.integer({ min: 1, max: 50 }), async (parts, size) => {
        const [reader, all] = [new ByteReader(streamOf(...parts)), Buffer.concat(parts)];
        for (let at = 0; at <= all.length; at += size)
          expect(await reader.read(size)).toEqual(all.subarray(at, at + size));
        expect(reader.position).toBe(all.length);
      }),
      seeded,
    ));
});

describe("the address policy, as a function", () => {
  test.each([
    [{}, "169.254.169.254", false],
    [{}, "::ffff:169.254.169.254", false],
    [{}, "fe80::1%eth0", false],
    [{}, "fd00:ec2::254", false],
    [{}, "10.1.2.3", true],
    [{ allow: ["10.0.0.0/8"] }, "10.1.2.3", true],
    [{ allow: ["10.0.0.0/8"] }, "192.168.0.1", false],
    [{ allow: ["10.0.0.0/8"], deny: ["10.96.0.1"] }, "10.96.0.1", false],
  ])("with %j, %s is allowed: %s", (lists, address, isAllowed) => {
    expect(new AddressPolicy(lists).allows(address)).toBe(isAllowed);
  });

  test("judges an address however it is spelt", () => {
    const policy = new AddressPolicy({ deny: ["127.0.0.0/8"] });
    for (const host of ["127.0.0.1", "2130706433", "0x7f.1", "[::ffff:7f00:1]"]) {
      expect(() => policy.checkLiteral(new URL(`http://${host}`))).toThrow("--deny-address");
    }
  });

  test("refuses a malformed range", () => {
    expect(() => new AddressPolicy({ deny: ["10.0.0.0/33"] })).toThrow("is not an address range");
  });
});

test("only temporary failures are retried, and not for ever", async () => {
  const attemptsWith = async (reason) => {
    let attempts = 0;
    const fail = async () => Promise.reject(new Failure(reason, `attempt ${++attempts}`));
    await retry(fail, { attempts: 3, firstMs: 1, maxMs: 1, signal }).catch(() => {});
    return attempts;
  };
  expect([await attemptsWith("StorageUnreachable"), await attemptsWith("StorageDenied")]).toEqual([3, 1]);
});

test("a Failure is found inside the errors that wrap it", () => {
  const failure = new Failure("Cancelled", "stop");
  expect(toFailure(new Error("aborted", { cause: failure }))).toBe(failure);
  expect(toFailure(new SuppressedError(new Error("disposer"), failure))).toBe(failure);
  expect(toFailure("surprise").reason).toBe("InternalError");
});

test("a URL with credentials is refused without repeating them", () => {
  expect(() => parseHttpUrl("http://admin:hunter2@db", "url")).toThrow(/^(?!.*hunter2).*no credentials/);
});

test("foreign text cannot steer a terminal", () => {
  expect(printable("a\u001b[2J\r\nb\u009b\u202e")).toBe("a\ufffd[2J b\ufffd\ufffd");
});
