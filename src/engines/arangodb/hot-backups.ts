import * as z from "zod";
import { Failure } from "../../base/failure.ts";
import { listNames } from "../../base/text.ts";
import { type Client, isSuccess } from "./client.ts";

/** A Coordinator asks an absent DB-Server again for 120 s before it answers. */
const LIST_SILENCE_MS = 150_000;

const hotBackup = z.object({
  id: z.string(),
  version: z.string(),
  datetime: z.string().optional(),
  sizeInBytes: z.number().default(0),
  nrFiles: z.number().default(0),
  nrDBServers: z.number().default(1),
  available: z.boolean().default(true),
  potentiallyInconsistent: z.boolean().default(false),
  countIncludesFilesOnly: z.boolean().default(false),
  keys: z.array(z.unknown()).default([]),
});
export type HotBackup = z.output<typeof hotBackup>;

/** Always all of them: a Coordinator refuses `{}`, and asked for one id it fails if a piece is missing. */
export async function listHotBackups(client: Client, signal: AbortSignal): Promise<HotBackup[]> {
  const reply = await client.send({ method: "POST", path: "/_admin/backup/list", silenceMs: LIST_SILENCE_MS }, signal);
  if (reply.status === 404) {
    throw new Failure(
      "Unsupported",
      "This ArangoDB has no hot backup API. It needs 3.12.5 or the Enterprise Edition, and --backup.api-enabled.",
    );
  }
  const schema = z.object({ result: z.object({ list: z.record(z.string(), hotBackup) }) });
  return Object.values(client.parse(reply, schema, "list its hot backups").result.list);
}

export async function findHotBackup(client: Client, id: string, signal: AbortSignal): Promise<HotBackup | undefined> {
  return (await listHotBackups(client, signal)).find((backup) => backup.id === id);
}

export async function requireHotBackup(client: Client, id: string, signal: AbortSignal): Promise<HotBackup> {
  const backup = await findHotBackup(client, id, signal);
  if (backup) return backup;
  throw new Failure(
    "BackupNotFound",
    `ArangoDB has no hot backup ${listNames([id])}. The target's status.localBackups lists those that it has.`,
  );
}

export function assertAvailable({ id, available }: HotBackup): void {
  if (available) return;
  throw new Failure(
    "BackupDamaged",
    `Hot backup ${listNames([id])} is not available: a DB-Server lacks its piece. Bring it back, or use another backup.`,
  );
}

export async function removeHotBackup(client: Client, id: string, signal: AbortSignal): Promise<void> {
  const reply = await client.send({ method: "POST", path: "/_admin/backup/delete", body: { id } }, signal);
  // The ways of saying "no such backup" vary, so the list decides.
  if (isSuccess(reply) || !(await findHotBackup(client, id, signal))) return;
  throw client.refusal(reply, `delete hot backup ${listNames([id])}`);
}
