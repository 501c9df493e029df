import { createHash } from "node:crypto";
import { enginesIn, optionsFor } from "../../api/engines/index.ts";
import type { RestoreSpec } from "../../api/restore.ts";
import { canonicalJson } from "../../base/canonical.ts";

/**
 * A digest of what decides a Restore's effect. Options at their default are left out, so that a field which a later
 * release adds does not make the same Restore look like another.
 */
export function digestOf(spec: RestoreSpec): string {
  const options = enginesIn(spec).flatMap((engine) => {
    const defaults: Record<string, unknown> = optionsFor("restore", engine, {});
    return Object.entries(spec[engine] ?? {}).filter(([name, value]) => value !== defaults[name]);
  });
  const effect = [spec.targetRef, spec.from, spec.dryRun, spec.undo, Object.fromEntries(options)];
  return createHash("sha256").update(canonicalJson(effect)).digest("hex");
}
