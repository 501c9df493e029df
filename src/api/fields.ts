import * as z from "zod";
import { DURATION_PATTERN } from "../base/duration.ts";

const NAME_PATTERN = /^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/;
const TAG_PATTERN = /^[A-Za-z0-9][-A-Za-z0-9._]*$/;

/** A cross-field rule, written for the API server (CEL) and for files that never pass through one. */
export function withRule<Schema extends z.ZodType>(
  schema: Schema,
  rule: { cel: string; holds: (value: z.output<Schema>) => boolean; message: string },
): Schema {
  return withCel(schema.refine(rule.holds, rule.message).meta(schema.meta() ?? {}), [
    { rule: rule.cel, message: rule.message },
  ]);
}

function withCel<Schema extends z.ZodType>(schema: Schema, rules: { rule: string; message: string }[]): Schema {
  const meta = schema.meta() ?? {};
  const earlier = (meta["x-kubernetes-validations"] ?? []) as unknown[];
  return schema.meta({ ...meta, "x-kubernetes-validations": [...earlier, ...rules] });
}

/** CEL reserves some words that are also field names. */
function celField(name: string): string {
  return name === "namespace" ? "__namespace__" : name;
}

export function exactlyOne<Schema extends z.ZodObject>(schema: Schema, keys: readonly string[]): Schema {
  return withRule(schema, {
    cel: `${keys.map((key) => `(has(self.${celField(key)}) ? 1 : 0)`).join(" + ")} == 1`,
    holds: (value) => keys.filter((key) => value[key] !== undefined).length === 1,
    message: `set exactly one of ${keys.join(", ")}`,
  });
}

/** Field by field, because a rule on a field is skipped when the old or the new value is absent. */
export function frozenExcept<Schema extends z.ZodObject>(schema: Schema, editable: readonly string[]): Schema {
  const frozen = Object.keys(schema.shape).filter((key) => !editable.includes(key));
  return withCel(
    schema,
    frozen.map((key) => ({
      rule: `has(self.${key}) == has(oldSelf.${key}) && (!has(self.${key}) || self.${key} == oldSelf.${key})`,
      message: `spec.${key} cannot be changed; create a new object`,
    })),
  );
}

export const objectName = z.string().max(253).regex(NAME_PATTERN, "use lower-case letters, digits, '-' and '.'");
export const tag = z.string().max(63).regex(TAG_PATTERN, "use letters, digits, '-', '.' and '_'");
export const backupId = z.string().max(100).regex(TAG_PATTERN, "use an id as `lifeboat list` shows it");
export const engineBackupId = z.string().min(1).max(255);
export const duration = z.string().max(40).regex(DURATION_PATTERN, 'write it like 90s, 1h2m3s, 30d or "0"');
export const time = z.iso.datetime({ offset: true });
export const httpUrl = z
  .string()
  .max(2048)
  .regex(/^https?:\/\/[^\s@?#]+$/, "write it like http://host:port, with no credentials or query");

export const reference = z.strictObject({ name: objectName.describe("Its name, in the same namespace.") });

/** A list of things to include. Absent means all, and an empty list means none. */
export const selection = z.array(z.string().min(1).max(1024)).max(1000).optional();

export const commandLine = z.array(z.string().max(65_536)).min(1).max(256);

export const podQuery = exactlyOne(
  z.strictObject({
    name: objectName.optional().describe("The pod's name."),
    selector: z
      .strictObject({ matchLabels: z.record(z.string(), z.string().max(63)).describe("Labels that the pod has.") })
      .optional()
      .describe("Chooses among the running pods with these labels."),
    container: objectName.optional().describe("The container. Default: the pod's default container."),
  }),
  ["name", "selector"],
);

export const tls = z
  .strictObject({
    caSecretRef: reference.optional().describe("Secret whose key ca.crt holds the CA that signed the server."),
    clientCertificateSecretRef: reference.optional().describe("Secret with the keys tls.crt and tls.key to log in."),
    serverName: z.string().max(253).optional().describe("The name in the server's certificate, if not the URL's."),
  })
  .optional()
  .describe("TLS settings for an https URL.");
