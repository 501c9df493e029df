import type { Notes } from "./notes.ts";
import { listBlocked, unblock } from "./rest/blocking.ts";
import { assertIdle, awaitEnding, forget, listOperations, startBackup } from "./rest/operations.ts";
import type { Server } from "./rest/server.ts";

/** Waits until the server has finished with a restore's uploads, and gives the names that it still knows. */
export async function awaitUploads(server: Server, notes: Notes): Promise<string[]> {
  const names = (await listOperations(server, "restores")).filter((name) => name.startsWith(`${notes.name}-`));
  for (const name of names) await awaitEnding(server, "restores", name);
  return names;
}

async function letClientsIn(server: Server, { blocked, blockedAllBut }: Notes): Promise<void> {
  await unblock(server, blockedAllBut ? [...(await listBlocked(server)).difference(new Set(blockedAllBut))] : blocked);
}

export async function cleanUp(server: Server, notes: Notes, { succeeded }: { succeeded: boolean }): Promise<void> {
  if (notes.collection === "restores") {
    const uploads = await awaitUploads(server, notes);
    await letClientsIn(server, notes);
    for (const name of uploads) await forget(server, "restores", name);
    return;
  }
  await letClientsIn(server, notes);
  const status = await forget(server, "backups", notes.name);
  if (status === 404 && !succeeded) {
    // A restart makes the server forget a backup but keep its files. It deletes them with a new one of that name.
    await assertIdle(server, "backups");
    await startBackup(server, notes.name, { tasks: ["*"] });
  } else if (status !== 202) return;
  // A backup cannot be stopped, and one that was deleted while it ran keeps its record.
  await awaitEnding(server, "backups", notes.name);
  await forget(server, "backups", notes.name);
}
