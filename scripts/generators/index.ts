import { apiReference } from "./api-reference.ts";
import { crdFiles } from "./crds.ts";
import { troubleshooting } from "./troubleshooting.ts";

/** Every generated file, by its path from the project's root. */
export function generatedFiles(): Record<string, string> {
  return { ...crdFiles(), ...apiReference(), ...troubleshooting() };
}
