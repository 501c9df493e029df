import * as z from "zod";
import { SIZE_PATTERN } from "../../base/size.ts";
import { httpUrl, podQuery, reference, selection, tls } from "../fields.ts";

const resources = {
  caches: selection.describe("Caches by name. Absent means all, [] means none."),
  templates: selection.describe("Cache templates by name. Absent means all, [] means none."),
  counters: selection.describe("Counters by name. Absent means all, [] means none."),
  schemas: selection.describe("Protobuf schemas by name. Absent means all, [] means none."),
  tasks: selection.describe("Scripts by name. Absent means all, [] means none."),
};

const cacheName = z.string().min(1).max(255);

export const infinispan = {
  target: z.strictObject({
    url: httpUrl.describe("The REST endpoint, such as http://cache:11222. Without pod, it must lead to one node."),
    pod: podQuery.optional().describe("Send every request of a run to one of these pods, on the URL's port."),
    credentialsSecretRef: reference.optional().describe("Secret with the keys username and password."),
    tls,
    maxUploadSize: z
      .string()
      .max(14)
      .regex(SIZE_PATTERN, "write it like 500k or 50Mi")
      .default("10M")
      .describe("The largest request that the server accepts: its max-content-length. It limits one entry only."),
  }),
  backup: z.strictObject({
    ...resources,
    configurationOnly: z.boolean().default(false).describe("Store definitions, but no entries or counter values."),
    quiesce: z.boolean().default(false).describe("Turn clients away from the caches while the server reads them."),
  }),
  restore: z.strictObject({
    ...resources,
    mode: z
      .enum(["Replace", "Merge"])
      .default("Replace")
      .describe("Replace leaves each cache exactly as in the backup. Merge keeps its configuration and other keys."),
    rename: z
      .record(z.string(), cacheName)
      .meta({ maxProperties: 1000 })
      .optional()
      .describe("New names for caches, by their name in the backup."),
    convert: z
      .record(z.string(), z.enum(["Local", "Replicated", "Distributed"]))
      .meta({ maxProperties: 1000 })
      .optional()
      .describe("New types for caches, by their name in the backup."),
    configurationOnly: z
      .boolean()
      .default(false)
      .describe("Create missing caches and counters empty, and leave existing ones alone."),
    keepConfiguration: z
      .boolean()
      .default(false)
      .describe("With Replace, a cache or template that exists keeps its present configuration."),
    keepTopology: z
      .boolean()
      .default(false)
      .describe("Refuse a target that cannot hold a cache's original layout, instead of adapting the cache."),
    quiesce: z.boolean().default(false).describe("Turn clients away from the caches while they are written."),
  }),
};
