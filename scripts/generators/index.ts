import { apiReference } from "./api-reference.ts";
import { chartFiles } from "./chart.ts";
import { crdFiles } from "./crds.ts";
import { troubleshooting } from "./troubleshooting.ts";

/** Every generated file, by its path from the project's root. */
export function generatedFiles(): Record<string, string> {
  return { ...crdFiles(), ...chartFiles(), ...apiReference(), ...troubleshooting() };
}
