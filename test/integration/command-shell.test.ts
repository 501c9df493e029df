import { afterEach, describe, expect, test, vi } from "vitest";
import { drain } from "../../src/base/bytes.ts";
import { startLocalProcess } from "../../src/shell/local-process.ts";
import { Shell } from "../../src/shell/shell.ts";
import { tempDir } from "../lab/leftovers.ts";
import { testShellPromises } from "../support/shell-promises.ts";

const { signal } = new AbortController();

describe("on this machine", () => {
  const folder = tempDir("shell").path;
  testShellPromises(() => ({ start: (argv) => startLocalProcess(argv), folder }), { isRemote: false });
});

describe("under bash, with the checks that a pod gets", () => {
  const folder = tempDir("shell").path;
  const start = ([, ...args]) => startLocalProcess(["bash", "--posix", ...args]);
  testShellPromises(() => ({ start, folder }), { isRemote: true });
});

describe("on a connection that loses what is sent", () => {
  afterEach(() => vi.useRealTimers());

  async function readLosing(argv, isLost) {
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    const hasLost = Promise.withResolvers();
    const start = async (bootstrap) => {
      const process = await startLocalProcess(bootstrap);
      async function* output() {
        for await (const next of process.output) {
          if (!isLost(next, hasLost.resolve)) yield next;
        }
      }
      return { ...process, output: output() };
    };
    const shell = new Shell({ description: "here", isRemote: true, start, redact: String });
    const outcome = drain(shell.read({ label: "It", argv }, signal)).catch((error) => error);
    await hasLost.promise;
    await vi.advanceTimersByTimeAsync(70_000);
    return outcome;
  }

  test("a lost tail fails the stream", async () => {
    const failure = await readLosing(["echo", "tail"], ({ channel, bytes }, done) => {
      if (bytes.includes(" sent ")) setImmediate(done);
      return channel === "stdout";
    });
    expect(failure).toMatchObject({ reason: "StreamBroken", message: expect.stringContaining("never arrived") });
  });

  test("silence fails the stream", async () => {
    const failure = await readLosing(["sleep", "1000"], ({ bytes }, done) => {
      if (bytes.includes(" ready ")) setImmediate(done);
      return !bytes.includes(" ready ");
    });
    expect(failure).toMatchObject({ reason: "StreamBroken", message: expect.stringContaining("stopped answering") });
  });
});

test("a missing tool is named", async () => {
  const start = ([, ...args]) => startLocalProcess(["env", "PATH=/nowhere", "/bin/sh", ...args]);
  const shell = new Shell({ description: "here", isRemote: true, start, redact: String });
  await expect(shell.run({ label: "It", argv: ["true"] }, signal)).rejects.toMatchObject({
    reason: "NoShell",
    message: expect.stringContaining("needs sleep"),
  });
});
