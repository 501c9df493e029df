import { time } from "../../api/fields.ts";
import type { LocalBackup } from "../../api/target.ts";
import { Failure, hasReason } from "../../base/failure.ts";
import type { Database, DirectStorage, Engine } from "../engine.ts";
import { backUp, cleanUpBackup } from "./backup.ts";
import { listCollections, listDatabases } from "./census.ts";
import { Client } from "./client.ts";
import { identify, readDeployment } from "./deployment.ts";
import { listHotBackups, removeHotBackup } from "./hot-backups.ts";
import { notesSchema } from "./records.ts";
import { assertRcloneOptions, type Remote, remoteOf } from "./remote.ts";
import { cleanUpRestore, prepareRestore } from "./restore.ts";
import { awaitOutcome } from "./switch-over.ts";

export const arangodbEngine: Engine<"arangodb"> = {
  async connect(target, reach, signal): Promise<Database<"arangodb">> {
    const { rcloneOptions = {} } = target;
    assertRcloneOptions(rcloneOptions);
    const client = await Client.connect(target, reach, signal);
    const remoteFor = (storage: DirectStorage): Remote => remoteOf(storage, rcloneOptions, reach.secrets);
    return {
      reattaches: true,
      async probe(signal) {
        const { version } = await readDeployment(client, signal);
        await listHotBackups(client, signal);
        return { version };
      },
      identify: (signal) => identify(client, signal),
      async isEmpty(signal) {
        if ((await listDatabases(client, signal)).some((name) => name !== "_system")) return false;
        return (await listCollections(client, "_system", signal))?.length === 0;
      },
      backUp: (task) => backUp(client, task, remoteFor),
      prepareRestore: (request) => prepareRestore(client, request, remoteFor),
      async settleRestore(saved, signal) {
        const notes = notesSchema.parse(saved);
        try {
          return notes.run === "restore" ? await awaitOutcome(client, notes, signal) : undefined;
        } catch (error) {
          // These say that the restore is over and has failed, so a rollback may begin.
          if (hasReason(error, "ReadBackFailed", "EngineFailed", "IncompatibleTarget", "NoSpace")) return undefined;
          throw error;
        }
      },
      cleanUp(saved, options) {
        const notes = notesSchema.parse(saved);
        return notes.run === "backup" ? cleanUpBackup(client, notes, options) : cleanUpRestore(client, notes, options);
      },
      localBackups: {
        list: (signal) => listLocalBackups(client, signal),
        remove: (id, signal) => removeHotBackup(client, id, signal),
      },
      [Symbol.dispose]: () => client[Symbol.dispose](),
    };
  },

  async examine() {
    throw new Failure(
      "ArchiveInvalid",
      "An ArangoDB hot backup is a folder on the server, not an archive. Store one with a Backup's engineBackupId.",
    );
  },
};

/** Newest first: an id begins with its time. */
async function listLocalBackups(client: Client, signal: AbortSignal): Promise<LocalBackup[]> {
  const backups = (await listHotBackups(client, signal)).sort((a, b) => (a.id < b.id ? 1 : -1));
  return backups.map(({ id, datetime, sizeInBytes, version }) => ({
    id,
    time: time.safeParse(datetime).data,
    sizeBytes: sizeInBytes,
    version,
  }));
}
