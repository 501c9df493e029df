import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { generateHybridIdentity, identityToRecipient } from "age-encryption";
import fc from "fast-check";
import { expect, test } from "vitest";
import { decrypt, encrypt } from "../../src/archive/age.ts";
import { readIdentities, recipientsOf } from "../../src/archive/age-keys.ts";
import { Undecodable } from "../../src/archive/damage.ts";
import { streamOf } from "../../src/base/bytes.ts";
import { tempDir } from "../lab/leftovers.ts";
import { collect, command, failure, inChunks, newAgeKey, noise, secretsOf, sha256, signal } from "./archive-samples.ts";

const [key, other] = [newAgeKey(), newAgeKey()];
const keyFile = join(tempDir("age").path, "key.txt");
writeFileSync(keyFile, key.file);

const identitiesIn = (identity) => readIdentities({ name: "age" }, secretsOf({ age: { identity } }), signal);
const seal = async (plain, ...recipients) => collect(encrypt(inChunks(plain), await recipientsOf(recipients)));
const open = async (sealed, identity = key.file) => collect(decrypt(inChunks(sealed), await identitiesIn(identity)));

test.each([0, 1, 65_535, 65_536, 65_537, 131_072, 300_000])(
  "%i bytes pass to and from the age command",
  async (size) => {
    const plain = noise(size);
    const ours = await seal(plain, other.recipient, ` ${key.recipient}\n`);
    expect(sha256(command("age", ["-d", "-i", keyFile], ours))).toBe(sha256(plain));
    expect(sha256(await open(command("age", ["-r", key.recipient], plain)))).toBe(sha256(plain));
  },
);

test("a post-quantum key works", async () => {
  const identity = await generateHybridIdentity();
  expect(String(await open(await seal(Buffer.from("x"), await identityToRecipient(identity)), identity))).toBe("x");
});

test.each([
  ["CRLF and a byte-order mark", `\ufeff${key.file.replaceAll("\n", "\r\n")}`],
  ["UTF-16", Buffer.from(`\ufeff${key.file}`, "utf16le")],
  ["several keys and blank lines", `${other.file}\n\n  ${key.identity}  \n`],
])("a key file with %s opens it", async (_, file) => {
  expect(String(await open(await seal(Buffer.from("x"), key.recipient), file))).toBe("x");
});

test.each([
  ["another key", other.file, "No key in Secret"],
  ["a public key", key.recipient, "holds no valid age private key"],
  ["a mistyped key", key.identity.slice(0, -1), "holds no valid age private key"],
  ["a key that is commented out", `# ${key.identity}`, "holds no valid age private key"],
])("%s is rejected, and not quoted", async (_, file, message) => {
  const error = await open(await seal(Buffer.from("x"), key.recipient), file).catch((why) => why);
  expect(error).toMatchObject(failure("IdentityRejected", message));
  expect(error.message).not.toMatch(/KEY-1|age1/);
});

test("a private key given as a recipient is refused, and not quoted", async () => {
  const { problem } = await recipientsOf([key.recipient, key.identity]);
  expect(problem).toMatchObject(failure("InvalidSpec", /recipients\[1\] is a private key/));
  expect(problem.message).not.toContain(key.identity);
});

test("no cut and no changed byte passes", async () => {
  const sealed = await seal(noise(2 * 65_536), key.recipient);
  const identities = await identitiesIn(key.file);
  const place = fc.oneof(fc.nat(200), fc.nat(sealed.length - 1), fc.constant(sealed.length - 65_552));
  await fc.assert(
    fc.asyncProperty(place, fc.boolean(), async (at, isCut) => {
      const bad = isCut ? sealed.subarray(0, at) : Buffer.from(sealed).fill(sealed[at] ^ 1, at, at + 1);
      const error = await collect(decrypt(streamOf(bad), identities)).catch((why) => why);
      expect(error instanceof Undecodable || error.reason === "IdentityRejected").toBe(true);
    }),
    { seed: 1, numRuns: 60 },
  );
});
