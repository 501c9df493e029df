import type * as z from "zod";
import { Failure } from "../base/failure.ts";
import { printable } from "../base/text.ts";
import type { Kind } from "./resource.ts";

/** The API server has checked most of this already, but its CRDs may be another release's. */
export function parseSpec<Spec extends z.ZodType>(
  kind: Kind<Spec>,
  object: { metadata: { name: string }; spec: unknown },
): z.output<Spec> {
  const parsed = kind.spec.safeParse(object.spec);
  if (parsed.success) return parsed.data;
  const problems = parsed.error.issues.map(({ path, message }) => `${["spec", ...path].join(".")}: ${message}`);
  throw new Failure(
    "InvalidSpec",
    `${kind.kind} "${object.metadata.name}" is not valid: ${printable(problems.join("; "))}. Correct it.`,
  );
}
