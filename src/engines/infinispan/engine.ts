import { Failure } from "../../base/failure.ts";
import { sleep } from "../../base/waiting.ts";
import type { Engine } from "../engine.ts";
import { type ArchivedPart, scanArchive } from "./archive/scan.ts";
import { uploadLimits } from "./archive/upload-limits.ts";
import { backUp, summarize } from "./backup.ts";
import { awaitUploads, cleanUp } from "./clean-up.ts";
import { notesSchema } from "./notes.ts";
import { nodesOf } from "./rest/nodes.ts";
import { listOperations } from "./rest/operations.ts";
import { countEntries, listParts, readCounter, readInitialValue } from "./rest/resources.ts";
import type { Server } from "./rest/server.ts";
import { prepareRestore } from "./restore/prepare.ts";

/** Time for the server to take note of an upload that it had received whole when its sender died. */
const LAST_UPLOAD_GRACE_MS = 300;

export const infinispanEngine: Engine<"infinispan"> = {
  async connect(target, reach, signal) {
    const limits = uploadLimits(target.maxUploadSize);
    const nodes = await nodesOf(target, reach, signal);
    return {
      reattaches: false,
      async probe(signal) {
        const server = await nodes.choose(signal);
        // Any user may read the version; this needs the permission that a backup needs.
        await listOperations(server, "backups");
        return { version: server.version };
      },
      identify: async (signal) => (await nodes.choose(signal)).members.map((member) => `infinispan ${member}`),
      isEmpty: async (signal) => isEmpty(await nodes.choose(signal)),
      backUp: async (task) => backUp(await nodes.choose(task.signal), task, limits),
      prepareRestore: async (request) => prepareRestore(await nodes.choose(request.signal), request, limits),
      async settleRestore(saved, signal) {
        const notes = notesSchema.parse(saved);
        if (notes.result) return notes.result;
        await sleep(LAST_UPLOAD_GRACE_MS, signal);
        await awaitUploads(await nodes.returnTo(notes.pod, signal), notes);
        return undefined;
      },
      async cleanUp(saved, options) {
        const notes = notesSchema.parse(saved);
        await cleanUp(await nodes.returnTo(notes.pod, options.signal), notes, options);
      },
      [Symbol.dispose]: () => nodes[Symbol.dispose](),
    };
  },

  async examine(archive, format) {
    if (format !== "zip") throw new Failure("ArchiveInvalid", `An Infinispan archive is a zip, not a ${format} file.`);
    const { version, parts } = await scanArchive(archive, uploadLimits("10M").pieceBytes);
    return { version, contents: parts.map((part) => ({ ...summarize(part), ...detailOf(part) })) };
  },
};

function detailOf(part: ArchivedPart): { detail?: string } {
  if (part.kind === "counter") return { detail: `${part.counter.value} (${part.counter.type})` };
  if (part.kind === "cache") return { detail: part.entries ? part.type : `${part.type}, configuration only` };
  return {};
}

/** A new server may come with caches and counters from its configuration file, so only their contents count. */
async function isEmpty(server: Server): Promise<boolean> {
  for (const cache of await listParts(server, "cache")) {
    if (!cache.startsWith("___") && (await countEntries(server, cache)) > 0) return false;
  }
  for (const counter of await listParts(server, "counter")) {
    if ((await readCounter(server, counter)) !== (await readInitialValue(server, counter))) return false;
  }
  return true;
}
