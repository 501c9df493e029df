import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { signerFor } from "../../src/engines/infinispan/rest/login.ts";

const credentials = { username: "zoë", password: 'pä:ss"' };
const digest = (algorithm) => `Digest realm="a, b", nonce="n=1", opaque="o", algorithm=${algorithm}, qop=auth`;

test.each([
  ["SHA-256", "sha256", ['Basic realm="r"', digest("MD5"), digest("SHA-256")]],
  ["MD5", "md5", ['Basic realm="r"', digest("SHA-512-256"), digest("MD5")]],
])("Digest with %s is preferred, and counts its requests", (algorithm, hash, challenges) => {
  const sign = signerFor(challenges, credentials);
  const h = (text) => createHash(hash).update(text).digest("hex");
  for (const nc of ["00000001", "00000002"]) {
    const header = sign("GET", "/a?b");
    const [, cnonce] = /cnonce="(\w+)"/.exec(header);
    const response = h(`${h('zoë:a, b:pä:ss"')}:n=1:${nc}:${cnonce}:auth:${h("GET:/a?b")}`);
    expect(header).toContain(`response="${response}", opaque="o", nc=${nc}, qop=auth, algorithm=${algorithm}`);
  }
});

test("the password is not offered to a server that asks for something else", () => {
  expect(signerFor(['Bearer realm="r"', "Negotiate"], credentials)).toBeUndefined();
});
