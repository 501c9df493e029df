import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Digest } from "../../src/shell/digest.ts";

function digestOf(method, chunks) {
  const digest = new Digest(method);
  for (const chunk of chunks) digest.update(Buffer.from(chunk));
  return digest;
}

test("agrees with the cksum program, however the bytes are split", () => {
  const chunk = fc.oneof(
    fc.uint8Array(),
    fc.nat(255).map((byte) => Buffer.alloc(70_001, `x${byte}`)),
  );
  const property = fc.property(fc.array(chunk, { maxLength: 4 }), (chunks) => {
    const [sum, length] = execFileSync("cksum", { input: Buffer.concat(chunks), encoding: "utf8" }).split(/\s/);
    return digestOf("cksum", chunks).matches([length, sum]);
  });
  fc.assert(property, { seed: 1, numRuns: 25 });
});

test.each([
  ["cksum", "1219131554"],
  ["md5", "900150983cd24fb0d6963f7d28e17f72"],
])("%s needs both the length and the sum to agree", (method, sum) => {
  expect(digestOf(method, ["a", "bc"]).matches(["3", sum])).toBe(true);
  expect(digestOf(method, ["abd"]).matches(["3", sum])).toBe(false);
  expect(digestOf(method, ["abc"]).matches(["4", sum])).toBe(false);
  expect(digestOf(method, ["abc"]).matches([])).toBe(false);
});
