import * as z from "zod";
import { objectName, selection } from "../fields.ts";

export const volume = {
  target: z.strictObject({
    claimName: objectName.describe("The PersistentVolumeClaim. Its runs execute as Jobs."),
  }),
  backup: z.strictObject({
    paths: selection.describe("Files and folders, from the volume's root. Absent means all, [] means none."),
  }),
  restore: z.strictObject({
    paths: selection.describe("Files and folders, from the volume's root. Absent means all, [] means none."),
    mode: z
      .enum(["Replace", "Merge"])
      .default("Replace")
      .describe("Replace leaves the paths exactly as in the backup. Merge keeps files that the backup lacks."),
  }),
};
