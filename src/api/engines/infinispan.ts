import * as z from "zod";
import { httpUrl, podQuery, reference, selection, tls } from "../fields.ts";

const resources = {
  caches: selection.describe("Caches by name. Absent means all, [] means none."),
  templates: selection.describe("Cache templates by name. Absent means all, [] means none."),
  counters: selection.describe("Counters by name. Absent means all, [] means none."),
  schemas: selection.describe("Protobuf schemas by name. Absent means all, [] means none."),
  tasks: selection.describe("Scripts by name. Absent means all, [] means none."),
};

export const infinispan = {
  target: z.strictObject({
    url: httpUrl.describe("The REST endpoint, such as http://cache:11222."),
    pod: podQuery.optional().describe("Send every request of a run to one of these pods, on the URL's port."),
    credentialsSecretRef: reference.optional().describe("Secret with the keys username and password."),
    tls,
  }),
  backup: z.strictObject(resources),
  restore: z.strictObject({
    ...resources,
    mode: z
      .enum(["Replace", "Merge"])
      .default("Replace")
      .describe("Replace leaves each cache exactly as in the backup. Merge keeps keys that the backup lacks."),
  }),
};
