import fc from "fast-check";
import { expect, test } from "vitest";
import { objectNameOf } from "../../src/archive/layout.ts";
import { decodeManifest, encodeManifest, MAX_MANIFEST_BYTES } from "../../src/archive/manifest-file.ts";
import { failure, manifestOf, sha256 } from "./archive-samples.ts";

const key = { namespace: "shop", target: "db", id: "daily-1" };
const record = { sizeBytes: 1, sha256: sha256("x") };
const form = { name: "data", format: "tar", compression: "zstd", encryption: "age" };
const artifactIn = (name) => ({ ...form, ...record, objects: [{ name, ...record }] });
const manifest = manifestOf(key, [artifactIn("data.tar.zst.age")]);
const json = JSON.stringify(manifest, null, 2);
const decode = (bytes) => decodeManifest(Buffer.from(bytes), key, "manifest.json");
const changed = (fields) => JSON.stringify({ ...manifest, ...fields });
const engineFile = (folder, name) => changed({ engineObjects: { folder, objects: [{ name, ...record }] } });

test.each([
  ["as written", encodeManifest(manifest, "manifest.json")],
  ["with a byte-order mark and CRLF", `\ufeff${json.replaceAll("\n", "\r\n")}`],
  ["as UTF-16", Buffer.from(`\ufeff${json}`, "utf16le")],
  ["with a field from a later release", changed({ colour: "red" })],
])("a manifest is read %s", (_, bytes) => {
  expect(decode(bytes)).toEqual(manifest);
});

test.each([
  ["nothing", "", "not whole JSON"],
  ["null", "null", "top level"],
  ["a missing field", changed({ tag: undefined }), "tag"],
  ["another backup's id", changed({ id: "daily-2" }), "belongs in the folder shop/db/daily-2"],
  ["another namespace", changed({ namespace: "bank" }), "belongs in the folder bank/"],
  ["an object of another backup", changed({ artifacts: [artifactIn("../daily-2/data.tar.zst.age")] }), "not its own"],
  ["itself as data", changed({ artifacts: [artifactIn("manifest.json")] }), "not its own"],
  ["one artifact twice", changed({ artifacts: [...manifest.artifacts, ...manifest.artifacts] }), "twice"],
  ["an engine folder that climbs", engineFile("../daily-2", "x"), "not its own"],
  ["an empty engine folder", engineFile("", "other/x"), "not its own"],
  ["an engine file that climbs", engineFile("a", "../b/x"), "not its own"],
  ["deep nesting", `${"[".repeat(20_000)}${"]".repeat(20_000)}`, "nested"],
  ["too many bytes", Buffer.alloc(MAX_MANIFEST_BYTES + 1), "larger than 16.0 MiB"],
])("a manifest with %s is refused", (_, bytes, message) => {
  expect(() => decode(bytes)).toThrow(expect.objectContaining(failure("ManifestInvalid", message)));
});

test("a newer format asks for an upgrade, whatever else it holds", () => {
  expect(() => decode('{"formatVersion":2}')).toThrow(expect.objectContaining(failure("FormatTooNew", "Upgrade")));
});

test("a manifest that could not be read back is not written", () => {
  expect(() => encodeManifest({ ...manifest, tag: "a b" }, "manifest.json")).toThrow("tag");
});

test("a cut or changed manifest is read or refused, and never crashes", () => {
  fc.assert(
    fc.property(fc.nat(json.length), fc.nat(json.length), fc.string(), (from, length, inserted) => {
      try {
        expect(decode(json.slice(0, from) + inserted + json.slice(from + (length % 9) ** 3))).toMatchObject(key);
      } catch (error) {
        expect(["ManifestInvalid", "FormatTooNew"]).toContain(error.reason);
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("continuations sort after the first object, in order", () => {
  const names = [0, 1, 2, 10, 9999].map((index) => objectNameOf(form, index));
  expect(names.slice(0, 2)).toEqual(["data.tar.zst.age", "data.tar.zst.age.0001"]);
  expect(names.toSorted()).toEqual(names);
});
