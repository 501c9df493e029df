import { execFileSync } from "node:child_process";
import { createCipheriv, hash } from "node:crypto";
import { expect } from "vitest";
import { Secrets } from "../../src/base/secrets.ts";

export const signal = new AbortController().signal;

/** Bytes that do not compress, the same for the same seed. */
export function noise(length, seed = 0) {
  return createCipheriv("aes-128-ctr", Buffer.alloc(16, seed), Buffer.alloc(16)).update(Buffer.alloc(length));
}

/** Text that compresses to about half. */
export function text(length, seed = 0) {
  return Buffer.from(noise(Math.ceil(length / 2), seed).toString("hex")).subarray(0, length);
}

export function sha256(bytes) {
  return hash("sha256", bytes);
}

export async function* inChunks(bytes, size = 60_001) {
  for (let start = 0; start < bytes.length; start += size) yield bytes.subarray(start, start + size);
}

/** Copies each chunk, as some streams only lend theirs. */
export async function collect(stream) {
  return Buffer.concat(await Array.fromAsync(stream, (chunk) => Buffer.from(chunk)));
}

export function command(program, args, input?) {
  return execFileSync(program, args, { input, maxBuffer: 2 ** 30, stdio: "pipe" });
}

export function newAgeKey() {
  const file = command("age-keygen", []).toString();
  return { file, recipient: /age1\w+/.exec(file)[0], identity: /AGE-SECRET-KEY-\w+/.exec(file)[0] };
}

/** Secrets that follow later changes to `data`. */
export function secretsOf(data) {
  return new Secrets(async (name) =>
    data[name]
      ? Object.fromEntries(Object.entries(data[name]).map(([key, value]) => [key, Buffer.from(value)]))
      : undefined,
  );
}

export function failure(reason, message = "") {
  return { reason, message: expect.stringMatching(message) };
}

export function manifestOf(key, artifacts, fields = {}) {
  return {
    formatVersion: 1,
    ...key,
    tag: "daily",
    purpose: "ordinary",
    startTime: "2026-12-20T03:14:41Z",
    completionTime: "2026-12-20T03:15:00Z",
    origin: { lifeboatVersion: "0.1.0", installation: "test", run: "nightly" },
    engine: { name: "command", version: "1" },
    contents: [],
    warnings: [],
    artifacts,
    ...fields,
  };
}
