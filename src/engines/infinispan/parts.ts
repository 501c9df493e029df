import { Failure } from "../../base/failure.ts";
import { listNames } from "../../base/text.ts";

/** Each kind of part: our option that selects it, and the server's word for it. */
export const KINDS = {
  schema: { option: "schemas", resource: "proto-schemas" },
  template: { option: "templates", resource: "templates" },
  cache: { option: "caches", resource: "caches" },
  counter: { option: "counters", resource: "counters" },
  task: { option: "tasks", resource: "tasks" },
} as const;

export type Kind = keyof typeof KINDS;
export type Selection = { [K in Kind as (typeof KINDS)[K]["option"]]?: string[] | undefined };

/** In the order of a restore: what a cache may depend on comes before it. */
export const kinds = Object.keys(KINDS) as Kind[];

/** The server's own caches and templates, which it leaves out of a backup of everything. */
export function isBuiltIn(name: string): boolean {
  return /^(___|org\.infinispan|example\.)/.test(name);
}

/** An archive lists names between commas, and uses all but a counter's as a path. */
export function assertArchivable(kind: Kind, names: string[]): void {
  const mayNest = kind === "schema" || kind === "task";
  const isPath = (name: string): boolean =>
    !/[\\\p{Cc}]/u.test(name) &&
    (mayNest || !name.includes("/")) &&
    name.split("/").every((segment) => !["", ".", ".."].includes(segment));
  const unfit = names.filter((name) => name.includes(",") || (kind !== "counter" && !isPath(name)));
  if (unfit.length === 0) return;
  throw new Failure(
    "Unsupported",
    `Infinispan's archive cannot hold the ${kind} ${listNames(unfit)}, because of a comma, slash, backslash or ` +
      `control character in the name. Use another name, or list the others in spec.infinispan.${KINDS[kind].option}.`,
  );
}

export function assertPresent(kind: Kind, wanted: string[], present: string[], place: string): void {
  const known = new Set(present);
  const missing = wanted.filter((name) => !known.has(name));
  if (missing.length === 0) return;
  const choice = listNames(present.filter((name) => !isBuiltIn(name)).sort()) || "none";
  throw new Failure(
    "PartMissing",
    `${place} has no ${kind} ${listNames(missing)} (it has: ${choice}). Correct the name in spec.infinispan.`,
  );
}

/** One part, for a message. */
export function label(kind: string, name: string): string {
  return `${kind} ${listNames([name])}`;
}
