import { type OpenApiSchema, openApiOf } from "../../src/api/crd.ts";
import { commandLine } from "../../src/api/fields.ts";
import { kinds } from "../../src/api/kinds.ts";

/** The admission policy that guards a field. */
type Guard = "secrets" | "commands" | "pods";

const COMMAND_WORD = JSON.stringify(openApiOf(commandLine).items);

function guardOf(name: string, schema: OpenApiSchema): Guard | undefined {
  if (/secret(Key)?Ref$/i.test(name)) return "secrets";
  if (JSON.stringify(schema.items) === COMMAND_WORD) return "commands";
  return name === "claimName" || name === "serviceAccountName" ? "pods" : undefined;
}

/** The paths under a spec, of any kind, that a policy guards. "[]" stands for each item of a list. */
export function guardedPaths(guard: Guard): string[] {
  const walk = (schema: OpenApiSchema, path: string): string[] =>
    schema.items
      ? walk(schema.items, `${path}[]`)
      : Object.entries(schema.properties ?? {}).flatMap(([name, field]) =>
          guardOf(name, field) === guard ? [`${path}.${name}`] : walk(field, `${path}.${name}`),
        );
  return [...new Set(kinds.flatMap(({ spec }) => walk(openApiOf(spec), "")))];
}

/** For each policy, CEL that lists what a spec uses: the names of Secrets, or the paths of fields. */
export function guardExpressions(): Record<Guard, string> {
  const pathsInUse = (guard: Guard): string =>
    words(guardedPaths(guard).map((path) => collect(path, (value) => `${value}.hasValue() ? 'spec${path}' : ''`)));
  return {
    secrets: words(guardedPaths("secrets").map((path) => collect(`${path}.name`, (value) => `${value}.orValue('')`))),
    commands: pathsInUse("commands"),
    pods: pathsInUse("pods"),
  };
}

/** Joins and splits, as CEL in Kubernetes 1.30 cannot flatten lists. No name holds a space. */
function words(texts: string[]): string {
  return `[\n${texts.map((text) => `  string(${text})`).join(",\n")}\n].join(' ').split(' ').filter(word, word != '')`;
}

/** CEL for one string: `wordOf` each value at the path, with spaces between. */
function collect(path: string, wordOf: (optional: string) => string, from = "variables.spec", depth = 0): string {
  const [here = "", ...deeper] = path.split("[]");
  const optional = from + here.replaceAll(".", ".?");
  if (deeper.length === 0) return wordOf(optional);
  const item = `item${depth}`;
  return `${optional}.orValue([]).map(${item}, ${collect(deeper.join("[]"), wordOf, item, depth + 1)}).join(' ')`;
}
