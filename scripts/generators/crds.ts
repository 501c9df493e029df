import { dump } from "js-yaml";
import { crdOf } from "../../src/api/crd.ts";
import { kinds } from "../../src/api/kinds.ts";

export function crdFiles(): Record<string, string> {
  const header = '# Generated from src/api by "npm run generate".\n';
  return Object.fromEntries(
    kinds.map((kind) => [`crds/${kind.plural}.yaml`, header + dump(crdOf(kind), { lineWidth: 120 })]),
  );
}
