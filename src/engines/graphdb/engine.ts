import { Failure, hasReason } from "../../base/failure.ts";
import { sleep } from "../../base/waiting.ts";
import type { Database, Engine } from "../engine.ts";
import { checkArchive, partsOf } from "./archive.ts";
import { backUp } from "./backup.ts";
import { Client } from "./client.ts";
import { findWriter, identify } from "./cluster.ts";
import { notesSchema } from "./records.ts";
import { prepareRestore } from "./restore.ts";
import { countStatements, listRepositories, readVersion, runningOperation, waitUntilIdle } from "./server.ts";

/** Between the end of a request and its operation showing in the monitor. */
const START_LAG_MS = 1000;

export const graphdbEngine: Engine<"graphdb"> = {
  async connect(target, reach, signal): Promise<Database<"graphdb">> {
    const client = await Client.connect(target, reach, signal);
    const { secrets } = reach;
    return {
      reattaches: false,
      async probe(signal) {
        const version = await readVersion(client, signal);
        // The version may be open to anyone; the monitor is not.
        await runningOperation((await findWriter(client, signal)).client, signal);
        return { version: version.text };
      },
      identify: (signal) => identify(client, signal),
      isEmpty: (signal) => isEmpty(client, signal),
      backUp: (task) => backUp(client, task, secrets),
      prepareRestore: (request) => prepareRestore(client, request, secrets),
      async settleRestore(notes, signal) {
        await sleep(START_LAG_MS, signal);
        await outwait(client, notes, signal);
        return undefined;
      },
      // GraphDB leaves no files, but goes on with a backup after we hang up, and may yet write to the bucket.
      async cleanUp(notes, { succeeded, signal }) {
        if (succeeded) return;
        if (notesSchema.parse(notes).operation === "CREATE_CLOUD_BACKUP") await sleep(START_LAG_MS, signal);
        await outwait(client, notes, signal);
      },
      [Symbol.dispose]: () => client[Symbol.dispose](),
    };
  },

  async examine(archive, format) {
    if (format !== "tar") throw new Failure("ArchiveInvalid", `A GraphDB backup is a tar, and this is a ${format}.`);
    return { contents: partsOf(await checkArchive(archive)) };
  },
};

/** Empty repositories, such as a chart provisions, are no data. */
async function isEmpty(client: Client, signal: AbortSignal): Promise<boolean> {
  for (const [id, { isVirtual }] of await listRepositories(client, signal)) {
    if (isVirtual || (await countStatements(client, id, signal)) > 0) return false;
  }
  return true;
}

/** Waits until the operation in the notes has ended. */
async function outwait(client: Client, notes: unknown, signal: AbortSignal): Promise<void> {
  const { operation, node } = notesSchema.parse(notes);
  try {
    await waitUntilIdle(node === client.url.href ? client : client.peer(node), signal, operation);
  } catch (error) {
    // Only restored system data ends our login, and that is the last thing a restore does.
    if (hasReason(error, "TargetLoginFailed")) return;
    if (node === client.url.href || !hasReason(error, "TargetUnreachable")) throw error;
    await waitUntilIdle((await findWriter(client, signal)).client, signal, operation);
  }
}
