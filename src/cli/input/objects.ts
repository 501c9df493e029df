import { isDeepStrictEqual } from "node:util";
import * as z from "zod";
import { objectName } from "../../api/fields.ts";
import { kinds } from "../../api/kinds.ts";
import { API_VERSION, GROUP } from "../../api/resource.ts";
import { printable } from "../../base/text.ts";
import { badInput } from "../exit-codes.ts";
import type { InputFile } from "./files.ts";
import { hintFor, nearest } from "./nearest.ts";
import { isMapping, validate } from "./validate.ts";
import { parseYaml, type YamlDocument } from "./yaml.ts";

/** One of Lifeboat's kinds, or a Secret, as a file gives it. A Secret's `spec` is its data. */
export interface FileObject<Spec = unknown> {
  kind: string;
  namespace: string;
  /** With `generateName`, the start of a name. */
  name: string;
  isNameGenerated: boolean;
  spec: Spec;
  status: unknown;
  folder: string;
  placeOf: YamlDocument["placeOf"];
}

/** What the API server adds to an object, and `kubectl get -o yaml` prints. */
const SERVER_FIELDS = `labels annotations uid resourceVersion generation creationTimestamp deletionTimestamp
  deletionGracePeriodSeconds finalizers managedFields ownerReferences selfLink`.split(/\s+/);

const metadata = z
  .strictObject({
    ...Object.fromEntries(SERVER_FIELDS.map((field) => [field, z.unknown().optional()])),
    name: objectName.optional(),
    generateName: z
      .string()
      .regex(/^[a-z0-9][-a-z0-9.]{0,200}$/, "use lower-case letters, digits, '-' and '.'")
      .optional(),
    namespace: objectName.optional(),
  })
  .refine(({ name, generateName }) => name ?? generateName, "it needs a name");

const base64 = z
  .string()
  .transform((text) => text.replace(/\s/g, ""))
  .pipe(z.base64("it is not base64. Put plain text under stringData"));

const secret = z.strictObject({
  apiVersion: z.literal("v1"),
  kind: z.string(),
  metadata,
  type: z.string().optional(),
  immutable: z.boolean().optional(),
  data: z.record(z.string(), base64).default({}),
  stringData: z.record(z.string(), z.string()).default({}),
});

const schemas = new Map(
  kinds.map(({ kind, spec }) => [
    kind,
    z.strictObject({
      apiVersion: z.literal(API_VERSION),
      kind: z.string(),
      metadata,
      spec,
      status: z.unknown().optional(),
    }),
  ]),
);

/** The objects in a set of files. */
export class FileObjects {
  /** Objects of other kinds, such as a Deployment in the same file. */
  readonly skipped: string[] = [];
  readonly #objects = new Map<string, FileObject>();
  readonly #namespace: string | undefined;

  constructor(namespace: string | undefined) {
    this.#namespace = namespace;
  }

  add({ name, folder, bytes }: InputFile): void {
    for (const document of parseYaml(bytes, name)) this.#addDocument(document, folder);
  }

  /** In the order of the files. */
  all(): FileObject[] {
    return [...this.#objects.values()];
  }

  find<Spec>(kind: string, namespace: string, name: string): FileObject<Spec> | undefined {
    return this.#objects.get(`${kind}/${namespace}/${name}`) as FileObject<Spec> | undefined;
  }

  #addDocument({ value, placeOf }: YamlDocument, folder: string): void {
    if (!isMapping(value) || typeof value.kind !== "string") {
      const slip = isMapping(value) ? nearest("kind", Object.keys(value)) : undefined;
      const next =
        slip && slip !== "kind" ? `Did you mean "kind" for "${printable(slip, 64)}"?` : "Add apiVersion and kind.";
      throw badInput(`${placeOf(slip ? [slip] : [])}: this is not a Kubernetes object, as it has no kind. ${next}`);
    }
    if (value.kind.endsWith("List") && Array.isArray(value.items)) {
      for (const [index, item] of value.items.entries()) {
        this.#addDocument({ value: item, placeOf: (path) => placeOf(["items", index, ...path]) }, folder);
      }
      return;
    }
    // As in Compose files, a top-level x- field is a place to keep anchors.
    const fields = Object.fromEntries(Object.entries(value).filter(([key]) => !key.startsWith("x-")));
    const read = readObject(value.kind, value.apiVersion, { value: fields, placeOf });
    if (!read) {
      this.skipped.push(printable(value.kind, 64));
      return;
    }
    const { name, generateName = "", namespace = this.#namespace ?? "default" } = read.metadata;
    if (this.#namespace !== undefined && namespace !== this.#namespace) {
      const place = placeOf(["metadata", "namespace"]);
      throw badInput(`${place}: the namespace is "${namespace}", but -n says "${this.#namespace}". Drop one of them.`);
    }
    const { spec, status } = read;
    const identity = { kind: value.kind, namespace, name: name ?? generateName, isNameGenerated: name === undefined };
    this.#keep({ ...identity, spec, status, folder, placeOf });
  }

  #keep(object: FileObject): void {
    const { kind, namespace, name, spec, placeOf } = object;
    const earlier = this.find(kind, namespace, name);
    if (!earlier) this.#objects.set(`${kind}/${namespace}/${name}`, object);
    else if (!isDeepStrictEqual(earlier.spec, spec)) {
      throw badInput(`${placeOf([])}: ${kind} "${name}" differs from the one at ${earlier.placeOf([])}. Keep one.`);
    }
  }
}

/** Undefined for an object that is not Lifeboat's business. */
function readObject(
  kind: string,
  apiVersion: unknown,
  document: YamlDocument,
): { metadata: z.output<typeof metadata>; spec: unknown; status?: unknown } | undefined {
  const group = typeof apiVersion === "string" ? (apiVersion.split("/")[0] ?? "") : "";
  const isOurs = group === "" || nearest(group, [GROUP]) !== undefined;
  if (kind === "Secret" && (group === "v1" || isOurs)) {
    const { metadata, data, stringData } = validate(secret, document);
    const spec = Object.fromEntries([
      ...Object.entries(data).map(([key, text]) => [key, Buffer.from(text, "base64")]),
      ...Object.entries(stringData).map(([key, text]) => [key, Buffer.from(text)]),
    ]);
    return { metadata, spec };
  }
  const schema = schemas.get(kind);
  if (schema && (isOurs || group === "v1")) return validate(schema, document);
  if (!isOurs) return undefined;
  const hint = hintFor(kind, [...schemas.keys(), "Secret"]);
  throw badInput(`${document.placeOf(["kind"])}: unknown kind "${printable(kind, 64)}". ${hint}`);
}
