import * as z from "zod";
import { exactlyOne, objectName } from "./fields.ts";

const variable = exactlyOne(
  z.strictObject({
    name: z
      .string()
      .max(256)
      .regex(/^[A-Za-z_][A-Za-z0-9_]*$/, "use letters, digits and '_', and do not begin with a digit")
      .describe("The variable's name."),
    value: z.string().max(65_536).optional().describe("Its value, taken literally."),
    valueFrom: z
      .strictObject({
        secretKeyRef: z
          .strictObject({
            name: objectName.describe("The Secret, in the same namespace."),
            key: z.string().min(1).max(253).describe("The key in it."),
          })
          .describe("One key of a Secret."),
      })
      .optional()
      .describe("Where a value that must stay secret comes from."),
  }),
  ["value", "valueFrom"],
);

export const environment = z
  .array(variable)
  .max(64)
  .optional()
  .describe("Variables added to the container's own. They travel on stdin, never in a command line.");
export type Environment = z.output<typeof environment>;
