import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Failure } from "../../src/base/failure.ts";
import { FileObjects } from "../../src/cli/input/objects.ts";
import { planRuns } from "../../src/cli/local/plan.ts";

const HEAD = "apiVersion: lifeboat.dev/v1alpha1\n";
const STORAGE = `${HEAD}kind: BackupStorage\nmetadata: {name: main}\nspec:\n  filesystem: {path: Café}\n`;
const TARGET = `${HEAD}kind: BackupTarget\nmetadata: {name: db}\nspec:\n  command:\n    backup:\n      - sh\n      - |\n        one\n        two\n`;
const BACKUP = `${HEAD}kind: Backup\nmetadata:\n  name: nightly\nspec:\n  targetRef: {name: db}\n  storageRef: {name: main}\n`;
const RESTORE = `${HEAD}kind: Restore\nmetadata: {name: back}\nspec:\n  targetRef: {name: db}\n  from: {storageRef: {name: main}, latest: {before: 2026-12-01T00:00:00Z}}\n`;
const SECRET = "apiVersion: v1\nkind: Secret\nmetadata: {name: login}\n";
const ALL = [STORAGE, TARGET, BACKUP].join("---\n");

function read(input, namespace = undefined) {
  const objects = new FileObjects(namespace);
  objects.add({ name: "in.yaml", folder: "/", bytes: Buffer.from(input) });
  return objects;
}
const summary = (input) =>
  read(input)
    .all()
    .map(({ kind, namespace, name, spec }) => ({ kind, namespace, name, spec }));
const planned = (...documents) => planRuns(read(documents.join("---\n"))).map(({ name }) => name);
const asItem = (text) => `- ${text.trimEnd().replaceAll("\n", "\n  ")}\n`;

describe("YAML as people save it", () => {
  test("the plain form has these values", () => {
    expect(summary(ALL)).toMatchObject([
      { kind: "BackupStorage", namespace: "default", name: "main", spec: { filesystem: { path: "Café" } } },
      { kind: "BackupTarget", spec: { command: { backup: ["sh", "one\ntwo\n"] } } },
      { kind: "Backup", spec: { timeout: "5h", storageRef: { name: "main" } } },
    ]);
  });

  const forms = {
    "a byte-order mark": [`\ufeff${ALL}`],
    CRLF: [ALL.replaceAll("\n", "\r\n")],
    "UTF-16 from PowerShell": [Buffer.from(`\ufeff${ALL.replaceAll("\n", "\r\n")}`, "utf16le")],
    "big-endian UTF-16": [Buffer.from(`\ufeff${ALL}`, "utf16le").swap16()],
    "files with byte-order marks, joined": [[STORAGE, TARGET, BACKUP].map((text) => `\ufeff---\n${text}`).join("")],
    "empty documents and comments": [`---\n# only this\n---\n${ALL}...\n---\n\n---\n`],
    "a comment in a legacy code page": [Buffer.concat([Buffer.from("# Größe\n", "latin1"), Buffer.from(ALL)])],
    "a List": [`apiVersion: v1\nkind: List\nitems:\n${[STORAGE, TARGET, BACKUP].map(asItem).join("")}`],
    "anchors and merges": [
      ALL.replace("kind: Backup\n", "kind: Backup\nx-db: &db {name: db}\nx-to: &to {storageRef: {name: main}}\n")
        .replace("targetRef: {name: db}", "targetRef: *db")
        .replace("  storageRef: {name: main}\n", "  <<: *to\n"),
    ],
    "what kubectl get adds": [
      `${ALL.replace("  name: nightly", "  name: nightly\n  uid: u\n  creationTimestamp: null\n  managedFields: [{}]")}  tag:\nstatus: {phase: Completed}\n`,
    ],
    "other kinds, one of them also a Backup": [`${ALL}---\napiVersion: velero.io/v1\nkind: Backup\nspec: {a: 1}\n`],
    "one object given twice": [`${ALL}---\n${STORAGE}`],
  };
  test.each(Object.entries(forms))("%s reads the same", (_name, [input]) => {
    expect(summary(input)).toEqual(summary(ALL));
  });

  test("a Secret joins data and stringData, and a time stays text", () => {
    const [secret, restore] = summary(
      `${SECRET}data: {a: "aGk=\\n", b: eA==}\nstringData: {b: pässword}\n---\n${RESTORE}`,
    );
    expect(secret.spec).toEqual({ a: Buffer.from("hi"), b: Buffer.from("pässword") });
    expect(restore.spec.from.latest.before).toBe("2026-12-01T00:00:00Z");
  });
});

describe("a mistake is refused with its place", () => {
  test.each([
    [ALL.replace("storageRef", "storgeRef"), 'in.yaml:24: spec.storgeRef: unknown field. Did you mean "storageRef"?'],
    [ALL.replace("{path:", "{Path:"), 'in.yaml:5: spec.filesystem.Path: unknown field. Did you mean "path"?'],
    [
      BACKUP.replace("  name: n", "  namespce: a\n  name: n"),
      'in.yaml:4: metadata.namespce: unknown field. Did you mean "namespace"?',
    ],
    [
      `kind: List\nitems:\n${asItem(`${BACKUP}  tags: x`)}`,
      'in.yaml:10: spec.tags: unknown field. Did you mean "tag"?',
    ],
    [`${STORAGE}  compression: zstd`, 'in.yaml:6: spec.compression: unknown value. Did you mean "Zstd"?'],
    [`${STORAGE}  readOnly: yes`, "in.yaml:6: spec.readOnly: write true or false"],
    [`${BACKUP}  timeout: 0`, "in.yaml:8: spec.timeout: it must be text, so put it in quotes"],
    [BACKUP.replace("  targetRef: {name: db}\n", ""), "in.yaml:5: spec.targetRef: it is required"],
    [BACKUP.replace("kind: Backup", "kind: Bakup"), 'in.yaml:2: unknown kind "Bakup". Did you mean "Backup"?'],
    [BACKUP.replace("kind:", "Kind:"), "in.yaml:2: this is not a Kubernetes object"],
    [BACKUP.replace("v1alpha1", "v1"), 'in.yaml:1: apiVersion: unknown value. Did you mean "lifeboat.dev/v1alpha1"?'],
    [`${BACKUP}  tag: a\n  tag: b\n`, "in.yaml:9: not valid YAML: duplicated mapping key"],
    [`${BACKUP}\ttag: a\n`, "in.yaml:8: not valid YAML"],
    [BACKUP.replace("kind: ", "kind:\u00a0"), "in.yaml:2: this line has a no-break space"],
    [Buffer.from(STORAGE, "latin1"), "in.yaml:5: this text is neither UTF-8 nor UTF-16"],
    [`${STORAGE}---\n${STORAGE}  readOnly: true`, 'in.yaml:7: BackupStorage "main" differs from the one at in.yaml:1'],
  ])("%#", (input, message) => {
    expect(() => read(input)).toThrow(message);
  });

  test("a namespace that contradicts -n", () => {
    expect(() => read(STORAGE.replace("main}", "main, namespace: a}"), "b")).toThrow('in.yaml:3: the namespace is "a"');
  });

  test.each([
    "stringData: {p: *hunter2}",
    "stringData: {p: !hunter2 x}",
    "data: {p: hunter2!}",
    'stringData: {p: "hunter2}',
  ])("without quoting a secret: %s", (line) => {
    expect(() => read(SECRET + line)).toThrow(/^in\.yaml:\d: (?!.*hunter2)/s);
  });
});

describe("limits", () => {
  const levels = (count, next) =>
    Array.from({ length: count }, (_, i) => `a${i + 1}: &a${i + 1} ${next(`*a${i}`)}\n`).join("");
  test.each([
    ["size", Buffer.alloc(16 * 2 ** 20 + 1, " "), "larger than 16.0 MiB"],
    ["nesting", "[".repeat(100_000), /in\.yaml:1: .*nest.*64/],
    [
      "aliases that multiply",
      `a0: &a0 x\n${levels(30, (alias) => `[${Array(9).fill(alias)}]`)}`,
      "aliases expand to more than 4.0 MiB",
    ],
    ["nesting through aliases", `a0: &a0 x\n${levels(100, (alias) => `[${alias}]`)}`, "nested more than 64"],
    ["an alias inside its anchor", "a: &a [*a]", "no finished anchor"],
  ])("%s", (_name, input, message) => {
    expect(() => read(input)).toThrow(message);
  });

  test("cut and mutated files give a result, or an error that names the file", () => {
    const text = `${ALL}---\n${SECRET}data: &d {a: aGk=}\nstringData: {<<: *d}\n`;
    const piece = fc.constantFrom(..."[]{}:,-?&*!|>'\"%#\n\t\0\x1b", "---\n", "<<: ", "__proto__: ", "? ", "*d ", "");
    const edit = fc.tuple(fc.nat(text.length), fc.nat(4), piece);
    const property = fc.property(fc.array(edit, { maxLength: 3 }), fc.nat(2 * text.length), (edits, cut) => {
      const input = edits.reduce((now, [at, gone, added]) => now.slice(0, at) + added + now.slice(at + gone), text);
      try {
        read(input.slice(0, cut));
      } catch (error) {
        expect(error).toBeInstanceOf(Failure);
        expect(error.message).toMatch(/^in\.yaml:\d+: /);
        expect(error.message).not.toContain("\x1b");
      }
    });
    fc.assert(property, { seed: 9, numRuns: 250 });
  });
});

describe("what is run", () => {
  const done = "status: {phase: Completed, backupId: b-1}\n";
  const byReference = RESTORE.replace(/from: .*/, "from: {backupRef: {name: nightly}}");

  test("a Restore follows the Backup that it names, unless that has run", () => {
    expect(planned(STORAGE, TARGET, byReference, BACKUP)).toEqual(["nightly", "back"]);
    expect(planned(STORAGE, TARGET, BACKUP + done, byReference)).toEqual(["back"]);
  });

  test("a lone Backup from a cluster is taken again, but a Restore from one is never applied", () => {
    expect(planned(STORAGE, TARGET, BACKUP + done)).toEqual(["nightly"]);
    expect(() => planned(STORAGE, TARGET, RESTORE + done)).toThrow("has run in a cluster already");
  });

  test.each([
    [[STORAGE, TARGET], "no Backup and no Restore"],
    [[BACKUP, TARGET], 'in.yaml:7: there is no BackupStorage "main". Add the file'],
    [[BACKUP.replace("main", "mian"), TARGET, STORAGE], 'Did you mean "main"?'],
    [[BACKUP, TARGET, STORAGE.replace("main}", "main, namespace: a}")], 'It is in namespace "a"'],
    [[`${BACKUP}  executor: Job\n`, TARGET, STORAGE], "in.yaml:8: spec.executor needs the operator"],
    [[BACKUP, RESTORE, TARGET, STORAGE], "the latest backup would be the one that in.yaml:1 takes"],
  ])("refused %#", (documents, message) => {
    expect(() => planned(...documents)).toThrow(message);
  });
});
