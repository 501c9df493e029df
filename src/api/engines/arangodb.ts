import * as z from "zod";
import { duration, httpUrl, reference, tls, withRule } from "../fields.ts";

export const arangodb = {
  target: withRule(
    z.strictObject({
      url: httpUrl.describe("The single server or a Coordinator, such as http://arangodb:8529."),
      credentialsSecretRef: reference.optional().describe("Secret with an administrator's username and password."),
      jwtSecretRef: reference
        .optional()
        .describe("Secret whose key token holds the deployment's JWT secret. This login survives a restore."),
      tls,
      rcloneOptions: z
        .record(z.string(), z.string().max(1024))
        .optional()
        .describe("Further S3 options for the server's rclone, such as provider or acl."),
    }),
    {
      cel: "!(has(self.credentialsSecretRef) && has(self.jwtSecretRef))",
      holds: (target) => !(target.credentialsSecretRef && target.jwtSecretRef),
      message: "set only one of credentialsSecretRef and jwtSecretRef",
    },
  ),
  backup: z.strictObject({
    label: z
      .string()
      .max(63)
      .regex(/^[A-Za-z0-9._-]+$/, "use letters, digits, '-', '.' and '_'")
      .optional()
      .describe("The start of the hot backup's label; a unique ending is added. Default: the tag."),
    lockTimeout: duration.optional().describe("How long the server tries for its global write lock. Default: 120s."),
    allowInconsistent: z
      .boolean()
      .default(false)
      .describe("When the lock is not had in time, take a backup that may be inconsistent."),
    force: z
      .boolean()
      .default(false)
      .describe("When the lock is not had in time, abort running transactions. Clusters only."),
    keepLocal: z.boolean().default(false).describe("Keep the hot backup on the server's disk after the upload."),
  }),
  restore: z.strictObject({
    keepLocal: z.boolean().default(false).describe("Keep the downloaded hot backup on the server's disk."),
  }),
};
