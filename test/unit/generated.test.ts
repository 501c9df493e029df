import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { generatedFiles } from "../../scripts/generators/index.ts";
import { openApiOf } from "../../src/api/crd.ts";
import { kinds } from "../../src/api/kinds.ts";

test.each(Object.entries(generatedFiles()))('%s is what "npm run generate" writes', (path, text) => {
  expect(readFileSync(path, "utf8")).toBe(text);
});

test("every field has a description, for kubectl explain", () => {
  const undescribed = (path, schema) =>
    Object.entries((schema.items ?? schema).properties ?? {}).flatMap(([name, field]) => [
      ...(field.description ? [] : [`${path}.${name}`]),
      ...undescribed(`${path}.${name}`, field),
    ]);
  const schemas = kinds.flatMap(({ kind, spec, status }) => [spec, status].map((one) => [kind, openApiOf(one)]));
  expect(schemas.flatMap(([kind, schema]) => undescribed(kind, schema))).toEqual([]);
});
