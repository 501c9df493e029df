import { globSync, readFileSync } from "node:fs";
import { loadAll } from "js-yaml";
import { expect, test } from "vitest";
import { kinds } from "../../src/api/kinds.ts";
import { sharedCluster } from "../lab/shared.ts";
import { newTenant } from "../support/tenant.ts";

/** Those of Argo CD and Flux need CRDs that the lab does not have. */
const APPLIED_KINDS = new Set([...kinds.map(({ kind }) => kind), "Secret"]);

function manifestsIn(path) {
  const text = readFileSync(path, "utf8");
  const blocks = path.endsWith(".md") ? [...text.matchAll(/^```yaml\n(.*?)^```/gms)].map(([, block]) => block) : [text];
  return blocks.flatMap((block) => loadAll(block)).filter((document) => APPLIED_KINDS.has(document?.kind));
}

const paths = globSync(["README.md", "docs/**/*.md", "examples/**/*.yaml"]).filter(
  (path) => manifestsIn(path).length > 0,
);

test("the README has manifests to apply", () => expect(paths).toContain("README.md"));

test.each(paths)("the API server accepts every manifest in %s", async (path) => {
  const tenant = await newTenant(sharedCluster());
  for (const { apiVersion, kind, metadata, ...fields } of manifestsIn(path)) {
    // Applying refuses a field that the CRD does not have.
    const applied = await tenant.apply(kind, metadata.name, { apiVersion, ...fields });
    expect(applied.metadata.name).toBe(metadata.name);
    await tenant.delete(kind, metadata.name);
  }
});
