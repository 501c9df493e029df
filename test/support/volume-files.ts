import { execFileSync } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import * as fs from "node:fs";

/** One of everything that a volume's backup promises to keep. Owners differ only when run as root. */
export function fillWithOddFiles(root) {
  const at = (name) => Buffer.from(`${root}/${name}`, "latin1");
  const deep = Array.from({ length: 6 }, (_, level) => `${level}`.repeat(200)).join("/");
  for (const folder of ["empty", "private", "sticky", "caf\xe9", deep]) fs.mkdirSync(at(folder), { recursive: true });
  const files = {
    "plain.txt": "hello",
    nothing: "",
    "private/key": "secret",
    "set-id": "#!/bin/sh",
    "caf\xe9/\xff\xfe not text": "latin",
    [Buffer.from("日本語 -rf\n$(x)\\").toString("latin1")]: "unicode",
    ["n".repeat(255)]: "longest name",
    [`${deep}/\xff`]: "deep",
    noise: randomBytes(700_001),
    sparse: "start",
  };
  for (const [name, data] of Object.entries(files)) fs.writeFileSync(at(name), data);
  fs.truncateSync(at("sparse"), 4 << 20);
  fs.linkSync(at(`${deep}/\xff`), at("hard"));
  fs.linkSync(at("hard"), at("private/hard"));
  fs.symlinkSync("/etc/passwd", at("absolute"));
  fs.symlinkSync(Buffer.from(`../${deep}/\xff`, "latin1"), at("private/long-link"));
  if (process.getuid() === 0) {
    for (const name of ["private", "private/key", "set-id"]) fs.chownSync(at(name), 999, 998);
    fs.chownSync(at("nothing"), 1_000_680_000, 4_000_000_000);
    fs.lchownSync(at("absolute"), 7, 8);
  }
  const modes = { private: 0o700, "private/key": 0o400, "set-id": 0o6755, sticky: 0o1777, empty: 0o555 };
  for (const [name, mode] of Object.entries(modes)) fs.chmodSync(at(name), mode);
  const times = { "plain.txt": "@1700000000.123456", nothing: "@-86400.5", empty: "@0", absolute: "@9000000000" };
  for (const [name, time] of Object.entries(times)) execFileSync("touch", ["-h", "-d", time, `${root}/${name}`]);
}

/** All that is in a folder, with times to the microsecond, read without Lifeboat. */
export function pictureOf(root) {
  const listing = execFileSync("find", [root, "-printf", "%P\\0%y %m %U:%G %n %T@ %l\\0"], { encoding: "latin1" });
  const picture = {};
  for (const [, name, facts] of listing.matchAll(/([^\0]*)\0([^\0]*)\0/g)) {
    const data = facts.startsWith("f") ? fs.readFileSync(Buffer.from(`${root}/${name}`, "latin1")) : "";
    picture[`/${name}`] = `${facts.replace(/(\.\d{6})\d+/, "$1")} ${createHash("sha1").update(data).digest("hex")}`;
  }
  return picture;
}
