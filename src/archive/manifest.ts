import * as z from "zod";
import { coverage } from "../api/backup.ts";
import { backupId, objectName, tag, time } from "../api/fields.ts";
import { change } from "../api/restore.ts";

export const FORMAT_VERSION = 1;

const sha256 = z.string().regex(/^[0-9a-f]{64}$/);
const byteCount = z.int().nonnegative();

/** One thing inside a backup. Manifests are not encrypted, so this holds names and counts, never values. */
const part = z.object({ kind: z.string(), name: z.string(), count: z.int().nonnegative().optional() });
export type Part = z.output<typeof part>;

/** One archive of the database's own, stored as `<name>.<format>[.zst|.gz][.age]` and its continuations. */
const artifact = z.object({
  name: z
    .string()
    .max(100)
    .regex(/^[a-z0-9][-a-z0-9]*$/),
  format: z.enum(["zip", "tar", "tgz", "dump"]),
  compression: z.enum(["zstd", "gzip", "none"]),
  encryption: z.enum(["age", "none"]),
  /** Of the plain archive. */
  sizeBytes: byteCount,
  sha256,
  /** As stored, in order. Each name is relative to the backup's folder. */
  objects: z.array(z.object({ name: z.string(), sizeBytes: byteCount, sha256 })).min(1),
});
export type Artifact = z.output<typeof artifact>;

/** Objects that the database wrote itself, under `<namespace>/<target>/_engine/<folder>/`. */
const engineObjects = z.object({
  folder: z.string(),
  objects: z.array(z.object({ name: z.string(), sizeBytes: byteCount, sha256 })),
});
export type EngineObjects = z.output<typeof engineObjects>;

export const manifestSchema = z.object({
  formatVersion: z.literal(FORMAT_VERSION),
  namespace: objectName,
  target: objectName,
  id: backupId,
  tag,
  purpose: z.enum(["ordinary", "safety"]),
  startTime: time,
  completionTime: time,
  origin: z.object({
    lifeboatVersion: z.string(),
    installation: z.string(),
    /** The Backup, or for a safety backup the Restore. */
    run: z.string(),
    schedule: z.string().optional(),
    /** When the run was created, by the clock that also dates this installation's Restores. */
    requestTime: time.optional(),
    /** Digests of the addresses at which the database was. */
    database: z.array(z.string()).optional(),
    /** A digest of the host or database names that came from Secrets. */
    secretPlace: z.string().optional(),
    /** In a safety backup: the pod that a selector chose. */
    pod: z.object({ name: z.string(), workload: z.string().optional() }).optional(),
  }),
  engine: z.object({
    name: z.string(),
    version: z.string(),
    backupId: z.string().optional(),
    /** Whatever else the engine needs to restore; only the engine reads it. */
    details: z.record(z.string(), z.unknown()).optional(),
  }),
  contents: z.array(part),
  /** What was asked for. Absent in safety backups, in imports and from version 0.1.0. */
  coverage: coverage.optional(),
  possiblyInconsistent: z.boolean().optional(),
  warnings: z.array(z.string()),
  artifacts: z.array(artifact),
  engineObjects: engineObjects.optional(),
  /** In a safety backup: what the restore was about to do, so that it can be undone later. */
  precedes: z.array(change).optional(),
});
export type Manifest = z.output<typeof manifestSchema>;

/** Names one stored backup. A manifest is one too. */
export interface BackupKey {
  namespace: string;
  target: string;
  id: string;
}
