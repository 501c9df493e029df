import * as z from "zod";
import { printable } from "../../base/text.ts";
import { badInput } from "../exit-codes.ts";
import { hintFor } from "./nearest.ts";
import type { Path, YamlDocument } from "./yaml.ts";

const MAX_PROBLEMS = 5;

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Parses a document, or fails with the place of each problem. Values are never quoted: some are secret. */
export function validate<T>(schema: z.ZodType<T>, { value, placeOf }: YamlDocument): T {
  const parsed = schema.safeParse(withoutNulls(value), { error: explain });
  if (parsed.success) return parsed.data;
  // A misspelt field also leaves the right one missing, and only the first of the two helps.
  const misspelt = parsed.error.issues.filter((issue) => issue.code === "unrecognized_keys");
  const problems = (misspelt.length > 0 ? misspelt : parsed.error.issues).slice(0, MAX_PROBLEMS).map((issue) => {
    const path = issue.code === "unrecognized_keys" ? [...issue.path, issue.keys[0] ?? ""] : issue.path;
    return `${placeOf(path)}: ${nameOf(path)}: ${issue.message.replace(/(?<![.?])$/, ".")}`;
  });
  throw badInput(problems.join("\n"));
}

function explain(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === "unrecognized_keys" && issue.inst instanceof z.ZodObject) {
    return `unknown field. ${hintFor(issue.keys[0] ?? "", Object.keys(issue.inst.shape), 20)}`;
  }
  if (issue.input === undefined) return "it is required";
  if (issue.code === "invalid_value") return `unknown value. ${hintFor(String(issue.input), issue.values.map(String))}`;
  if (issue.code !== "invalid_type") return undefined;
  if (issue.expected === "string" && typeof issue.input !== "object") return "it must be text, so put it in quotes";
  if (issue.expected === "boolean") return "write true or false, without quotes";
  if (issue.expected === "array") return "it must be a list, like [a, b]";
  return issue.expected === "object" ? "it must hold fields, like {name: value}" : undefined;
}

/** A field with no value counts as absent, as it does for the API server. */
function withoutNulls(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutNulls);
  if (!isMapping(value)) return value;
  const entries = Object.entries(value).filter(([, inner]) => inner !== null);
  return Object.fromEntries(entries.map(([key, inner]) => [key, withoutNulls(inner)]));
}

function nameOf(path: Path): string {
  const name = path.map((step) => (typeof step === "number" ? `[${step}]` : `.${String(step)}`)).join("");
  return printable(name.replace(/^\./, ""), 200) || "the document";
}
