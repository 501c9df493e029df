import type { ByteStream } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import { formatSize } from "../../base/size.ts";
import { printable } from "../../base/text.ts";
import type { ArchiveSummary, Database, Engine, EngineReach, PreparedRestore, RestoreRequest } from "../engine.ts";
import { assertPlainTar, readVolumeArchive, type VolumeEntry } from "./archive.ts";
import { assertFree, type ClaimUsers } from "./claim-users.ts";
import { Cursor } from "./cursor.ts";
import { listFolder, onDisk, pausing } from "./disk.ts";
import { Packer } from "./pack.ts";
import { textOf } from "./paths.ts";
import { applyPlan } from "./restore.ts";
import { planRestore } from "./restore-plan.ts";

/** A volume has no version of its own; this is the layout of its archive. */
const VERSION = "1";
const MAX_LISTED = 1000;

export const volumeEngine: Engine<"volume"> = {
  async connect({ claimName }, reach) {
    const { claimMounts } = reach;
    const root = Object.hasOwn(claimMounts, claimName) ? claimMounts[claimName] : undefined;
    if (root !== undefined) return mountedVolume(root, claimName, reach);
    throw new Failure(
      "Unsupported",
      `The claim "${claimName}" is not mounted here. Apply the run to a cluster, where it executes as a Job.`,
    );
  },

  async examine(archive, format) {
    assertPlainTar(format);
    const contents: ArchiveSummary["contents"] = [];
    let unlisted = 0;
    for await (const entry of readVolumeArchive(archive)) {
      if (contents.length >= MAX_LISTED) unlisted++;
      else contents.push({ kind: entry.type, name: printable(textOf(entry.path)), detail: detailOf(entry) });
    }
    if (unlisted > 0) contents.push({ kind: "unlisted", name: `after the first ${MAX_LISTED}`, count: unlisted });
    return { version: VERSION, contents };
  },
};

function detailOf({ type, mode, uid, gid, size, linkName }: VolumeEntry): string {
  const rest = type === "file" ? formatSize(size) : linkName.length > 0 ? `-> ${linkName}` : "";
  return printable(`${mode.toString(8).padStart(4, "0")} ${uid}:${gid} ${rest}`);
}

function mountedVolume(root: string, claimName: string, reach: EngineReach): Database<"volume"> {
  const listRoot = (): string[] =>
    onDisk("list", "", () => {
      using cursor = new Cursor(root);
      return listFolder(cursor, "");
    });
  return {
    reattaches: false,
    async probe() {
      listRoot();
      return { version: VERSION };
    },
    isEmpty: async () => listRoot().length === 0,
    async backUp({ options, sink, signal, step }) {
      if (!sink) throw new Failure("Unsupported", "A volume keeps no backups of its own. Set spec.storageRef.");
      const packer = new Packer(root, options.paths);
      step("Uploading");
      await sink.write({ name: "data", format: "tar" }, packer.archive(pausing(() => signal.throwIfAborted())));
      return { version: VERSION, ...packer.summary() };
    },
    prepareRestore: (request) =>
      prepare(root, request, async (signal) => (await reach.claimUsers?.(claimName, signal)) ?? []),
    // Only this process writes, and only to the files themselves: nothing goes on after it, or is left over.
    settleRestore: async () => undefined,
    async cleanUp() {},
    [Symbol.dispose]() {},
  };
}

async function prepare(
  root: string,
  request: RestoreRequest<"volume">,
  users: ClaimUsers,
): Promise<PreparedRestore<"volume">> {
  await assertFree(users, request.signal);
  const pause = pausing(() => request.signal.throwIfAborted());
  const plan = await planRestore(root, archiveOf(request), request, pause);
  const { changes, warnings } = plan;
  using cursor = new Cursor(root);
  const present = plan.selection.paths.filter((path) => onDisk("read", path, () => cursor.stat(path)));
  return {
    changes,
    warnings,
    safetyOptions: { paths: present.map(textOf) },
    async recheck(signal) {
      await assertFree(users, signal);
      await plan.assertStillFits(pausing(() => signal.throwIfAborted()));
    },
    apply: (task) => applyPlan({ root, archive: archiveOf(request), plan, users }, task),
  };
}

async function* archiveOf({ source }: RestoreRequest<"volume">): ByteStream {
  const [artifact, ...others] = "manifest" in source ? source.manifest.artifacts : [];
  if (!("manifest" in source) || !artifact || others.length > 0) {
    throw new Failure("ArchiveInvalid", "A volume's backup is one archive, and this is not. Use another backup.");
  }
  assertPlainTar(artifact.format);
  yield* source.read(artifact);
}
