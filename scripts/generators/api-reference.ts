import { type OpenApiSchema, openApiOf } from "../../src/api/crd.ts";
import { kinds } from "../../src/api/kinds.ts";
import { API_VERSION } from "../../src/api/resource.ts";

export function apiReference(): Record<string, string> {
  const sections = kinds.map((kind) =>
    [
      `## ${kind.kind}`,
      `${kind.description} Short name: \`${kind.shortName}\`.`,
      table(rows("spec", openApiOf(kind.spec))),
      table(rows("status", openApiOf(kind.status))),
    ].join("\n\n"),
  );
  const intro =
    `# API reference\n\n<!-- Generated from src/api by "npm run generate". -->\n\n` +
    `Every kind is namespaced and has \`apiVersion: ${API_VERSION}\`. \`kubectl get lifeboat\` lists them all.`;
  return { "docs/api.md": `${[intro, ...sections].join("\n\n")}\n` };
}

function table(lines: string[]): string {
  return ["| Field | Type | Meaning |", "| --- | --- | --- |", ...lines].join("\n");
}

function rows(path: string, schema: OpenApiSchema): string[] {
  return Object.entries(schema.properties ?? {}).flatMap(([name, field]) => {
    const isReference = name.endsWith("Ref") && Object.keys(field.properties ?? {}).join() === "name";
    const own = `${path}.${name}`;
    const notes = [
      field.description,
      schema.required?.includes(name) ? "Required." : "",
      field.default === undefined ? "" : `Default: \`${JSON.stringify(field.default)}\`.`,
    ];
    const meaning = notes.filter(Boolean).join(" ").replaceAll("|", "\\|");
    const row = `| \`${own}\` | ${isReference ? "`{name}`" : typeOf(field)} | ${meaning} |`;
    if (isReference || name === "conditions") return [row];
    return [row, ...(field.items ? rows(`${own}[]`, field.items) : rows(own, field))];
  });
}

function typeOf(field: OpenApiSchema): string {
  if (field.enum) return field.enum.map((value) => `\`${value}\``).join(", ");
  if (field.items) return `list of ${typeOf(field.items)}`;
  if (typeof field.additionalProperties === "object") return `map to ${typeOf(field.additionalProperties)}`;
  return field.format === "date-time" ? "time" : (field.type ?? "any");
}
