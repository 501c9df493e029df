import * as z from "zod";
import { httpUrl, reference, selection, tls, withRule } from "../fields.ts";

const transfer = z
  .enum(["Stream", "Direct"])
  .default("Stream")
  .describe("Stream moves the archive through Lifeboat. With Direct, GraphDB reaches the bucket by itself.");

export const graphdb = {
  target: withRule(
    z.strictObject({
      url: httpUrl.describe("The server, the cluster proxy or any node of a cluster, such as http://graphdb:7200."),
      credentialsSecretRef: reference.optional().describe("Secret with an administrator's username and password."),
      login: z
        .enum(["Basic", "Token"])
        .optional()
        .describe("Basic, the default, sends the password with each request. Token trades it for a GDB token."),
      tokenSecretRef: reference
        .optional()
        .describe('Secret whose key token holds an OpenID access token, or a GDB token with its "GDB " prefix.'),
      tls,
    }),
    {
      cel: "has(self.credentialsSecretRef) ? !has(self.tokenSecretRef) : !has(self.login)",
      holds: (target) => (target.credentialsSecretRef ? !target.tokenSecretRef : !target.login),
      message: "set only one of credentialsSecretRef and tokenSecretRef; login needs credentialsSecretRef",
    },
  ),
  backup: z.strictObject({
    repositories: selection.describe("Repositories by id. Absent means all, [] means none."),
    systemData: z.boolean().default(false).describe("Include users, settings, saved queries and visual graphs."),
    transfer,
    requireSuccessMarker: z
      .boolean()
      .optional()
      .describe("Refuse an archive that has no .success member. Default: true from GraphDB 11.5."),
  }),
  restore: z.strictObject({
    repositories: selection.describe("Repositories by id. Absent means all in the backup, [] means none."),
    systemData: z.boolean().default(false).describe("Also restore users, settings, saved queries and visual graphs."),
    removeStaleRepositories: z
      .boolean()
      .default(false)
      .describe("Delete every repository that this restore does not restore."),
    confirmRemoveAll: z
      .boolean()
      .default(false)
      .describe("Let removeStaleRepositories delete every repository that the target has now."),
    truncateLog: z.boolean().default(true).describe("In a cluster, truncate the transaction log afterwards."),
    transfer,
  }),
};
