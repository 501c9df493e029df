import { createHash, randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { drain, streamOf } from "../../src/base/bytes.ts";
import { Failure } from "../../src/base/failure.ts";
import { Shell } from "../../src/shell/shell.ts";
import { eventually } from "./eventually.ts";

const MiB = 1024 * 1024;
const { signal } = new AbortController();
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const script = (text, more) => ({ label: "It", argv: ["sh", "-c", text], ...more });
const inputOf = (bytes) => ({ bytes: streamOf(bytes), sizeBytes: bytes.length });
const unique = () => String(100_000 + Math.floor(Math.random() * 800_000));

/**
 * What a Shell promises in any place. `place()` gives `{start, folder}`: how to start a process there, and a folder
 * that its commands can write.
 */
export function testShellPromises(place, { isRemote }) {
  const shellWith = (change = (process) => process) =>
    new Shell({
      description: "here",
      isRemote,
      start: async (argv) => change(await place().start(argv, signal)),
      redact: (text) => text.replaceAll("hunter2", "***"),
    });
  const run = (text) => shellWith().run(script(text), signal);
  const processes = () => run("cat /proc/[0-9]*/cmdline 2>/dev/null | tr '\\0' ' '");
  const newFile = () => `${place().folder}/${unique()}`;
  const exists = async (file) => (await run(`test -e ${file} && echo yes || echo no`)) === "yes\n";

  test("arguments and variables arrive exactly as typed", async () => {
    const words = [
      "",
      " a  b ",
      "'\"\\",
      "$(false) `false` $HOME *",
      "\n",
      ".\n.\n",
      "-n",
      "é ā 名 \u0081\u0001",
      "a\r\n",
    ];
    const argv = ["sh", "-c", 'printf "%s\\0" "$VALUE" "$@"', "sh", ...words, "x".repeat(20_000)];
    const printed = await shellWith().run({ label: "It", argv, env: { VALUE: words.join() } }, signal);
    expect(printed.split("\0").slice(0, -1)).toEqual([words.join(), ...argv.slice(4)]);
  });

  test("a failure gives its code and its last words, without secrets", async () => {
    const failing = script("echo output; yes noise | head -n 9000 >&2; echo refused $KEY >&2; exit 3");
    await expect(drain(shellWith().read({ ...failing, env: { KEY: "hunter2" } }, signal))).rejects.toMatchObject({
      reason: "CommandFailed",
      message: expect.stringMatching(/^It here failed with exit code 3: ….{700,800}refused \*\*\*$/),
    });
    await expect(shellWith().run({ label: "It", argv: ["no-such-tool"] }, signal)).rejects.toThrow(/127.*no-such-tool/);
  });

  test("bytes go in and come out whole, at the sizes around a block", async () => {
    const file = newFile();
    for (const size of [0, 65_536, MiB + 1]) {
      const bytes = randomBytes(size);
      await shellWith().write(script(`cat >${file}`), inputOf(bytes), signal);
      const chunks = await Array.fromAsync(shellWith().read(script(`cat ${file}`), signal));
      expect(sha256(Buffer.concat(chunks))).toBe(sha256(bytes));
    }
  });

  test("a command that fails or ignores its input is no success", async () => {
    const write = (text, size) => shellWith().write(script(text), inputOf(Buffer.alloc(size)), signal);
    await expect(write("echo bad header; exit 2", 8 * MiB)).rejects.toThrow("exit code 2: bad header");
    await expect(write("cat >/dev/null; echo bad row >&2; exit 4", 100)).rejects.toThrow("exit code 4: bad row");
    await expect(write("true", 100)).rejects.toThrow("left 100 B of its input unread");
  });

  test("a command never takes a cut input for a whole one", async () => {
    const [got, done] = [newFile(), newFile()];
    async function* damagedAtItsEnd() {
      yield* [Buffer.alloc(MiB), Buffer.alloc(10)];
      await eventually(() => exists(got), { intervalMs: 20 });
      throw new Failure("BackupDamaged", "wrong checksum");
    }
    const command = script(`cat | { cat >${got}; touch ${done}; }`);
    const input = { bytes: damagedAtItsEnd(), sizeBytes: MiB + 10 };
    await expect(shellWith().write(command, input, signal)).rejects.toThrow("wrong checksum");
    expect(await processes()).not.toContain(got);
    expect(await exists(done)).toBe(false);
  });

  test("an abort stops the command and its children, even those that ignore it", async () => {
    const [seconds, abort] = [unique(), new AbortController()];
    const stubborn = isRemote ? "" : "trap '' TERM;";
    const command = script(
      `${stubborn} (sleep ${seconds} &); setsid sleep ${seconds} | { echo up; sleep ${seconds}; }`,
    );
    const reading = async () => {
      for await (const _ of shellWith().read(command, abort.signal)) abort.abort(new Error("cancelled"));
    };
    await expect(reading()).rejects.toThrow("cancelled");
    expect(await processes()).not.toContain(seconds);
  });

  test("a command stops by itself when its caller vanishes, and a slow reader holds it back", async () => {
    const [word, written] = [unique(), newFile()];
    let [connection] = [];
    const shell = shellWith((process) => {
      connection ??= process;
      return process;
    });
    const command = script(
      `: ${word}; while dd if=/dev/zero bs=1048576 count=1 2>/dev/null; do echo >>${written}; done`,
    );
    const reader = shell.read(command, signal)[Symbol.asyncIterator]();
    await reader.next();
    expect(await untilSteady(async () => Number(await run(`cat ${written} | wc -l`)))).toBeLessThan(100);
    connection[Symbol.dispose]();
    await eventually(async () => !(await processes()).includes(word));
    await expect(drain({ [Symbol.asyncIterator]: () => reader })).rejects.toMatchObject({ reason: "StreamBroken" });
  });

  test("a command that does not read holds its source back", async () => {
    const [go, id] = [newFile(), `slow-${unique()}`];
    let sentMiB = 0;
    async function* source() {
      for (; sentMiB < 2048; sentMiB++) yield Buffer.alloc(MiB);
    }
    const command = script(`until test -e ${go}; do sleep 0.1; done; echo enough; exit 1`, { id });
    const writing = shellWith().write(command, { bytes: source(), sizeBytes: 2048 * MiB }, signal);
    const outcome = writing.catch((error) => error.message);
    expect(await untilSteady(() => sentMiB)).toBeLessThan(100);
    await run(`touch ${go}`);
    expect(await outcome).toContain("enough");
  });

  test("a command that has all its input finishes although its caller has gone", async () => {
    const [got, go, done, id, abort] = [newFile(), newFile(), newFile(), `rest-${unique()}`, new AbortController()];
    const text = `cat; touch ${got}; until test -e ${go}; do sleep 0.1; done; yes | head -c 999999; touch ${done}`;
    const writing = shellWith().write(script(text, { id }), inputOf(Buffer.from("all")), abort.signal);
    await eventually(() => exists(got), { intervalMs: 20 });
    abort.abort(new Error("gone"));
    await expect(writing).rejects.toThrow("gone");
    const ended = shellWith().waitUntilEnded(id, signal);
    await run(`touch ${go}`);
    await ended;
    expect(await exists(done)).toBe(true);
  });

  if (!isRemote) return;

  test("a bit that flips on the way is noticed, in both directions", async () => {
    const flip = (bytes) => Buffer.from(bytes.map((byte) => (byte === 0xf0 ? 0xf1 : byte)));
    const faulty = shellWith((process) => ({
      ...process,
      write: (bytes) => process.write(flip(bytes)),
      output: (async function* () {
        for await (const { channel, bytes } of process.output) yield { channel, bytes: flip(bytes) };
      })(),
    }));
    await expect(faulty.run(script("printf 'a\\360'"), signal)).rejects.toThrow("output did not arrive as it was sent");
    const done = newFile();
    const writing = faulty.write(script(`cat; touch ${done}`), inputOf(Buffer.of(1, 0xf0)), signal);
    await expect(writing).rejects.toThrow("input did not arrive as it was sent");
    expect(await exists(done)).toBe(false);
  });
}

/** The count, once it is above zero and has stopped growing. */
async function untilSteady(count) {
  const seen = [];
  await eventually(
    async () => {
      seen.unshift(await count());
      return seen[0] > 0 && seen[0] === seen[3];
    },
    { intervalMs: 50 },
  );
  return seen[0];
}
