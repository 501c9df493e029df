import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { engineNames } from "../../api/engines/index.ts";
import type { Artifact } from "../../archive/manifest.ts";
import type { ByteStream } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import { KiB, MiB } from "../../base/size.ts";
import type { ArchiveSummary } from "../../engines/engine.ts";
import { loadEngine } from "../../engines/registry.ts";
import { badInput } from "../exit-codes.ts";
import { causeOf, readStart } from "../input/files.ts";
import { hintFor } from "../input/nearest.ts";

type Format = Artifact["format"];

const HEAD_BYTES = 4 * KiB;

/** An archive on this disk, as a database's own tools made it. */
export interface BareArchive {
  engine: string;
  format: Format;
  sizeBytes: number;
  modified: Date;
  read(): ByteStream;
  examine(archive: ByteStream): Promise<ArchiveSummary>;
}

export async function openBareArchive(
  path: string,
  named: string | undefined,
  signal: AbortSignal,
): Promise<BareArchive> {
  if (named !== undefined && !engineNames.some((name) => name === named)) {
    throw badInput(`There is no engine "${named}". ${hintFor(named, engineNames)}`);
  }
  const found = await stat(path).catch((error: unknown) => {
    throw badInput(`Cannot read ${path}: ${causeOf(error)}.`);
  });
  if (!found.isFile()) throw badInput(`${path} is not a file. For a folder of stored backups, use --from.`);
  const head = (await readStart(path, HEAD_BYTES)).toString("latin1");
  const wrapper = head.startsWith("age-encryption.org/")
    ? "age"
    : head.startsWith("\x28\xb5\x2f\xfd")
      ? "zstd"
      : undefined;
  if (wrapper && named !== "command") {
    throw badInput(
      `${path} is in the ${wrapper} format. Unpack it with "${wrapper} -d", or name its backup with --from.`,
    );
  }

  const guess = recognise(head);
  if (guess.format === "tgz" && named === undefined) {
    throw badInput(
      `${path} is in the gzip format, which hides what it is. Unpack it with gunzip, or add --engine tigergraph for gbar's archive.`,
    );
  }
  const engine = named ?? guess.engine;
  const format = engine === "command" ? "dump" : guess.format;
  const { examine } = await loadEngine(engine);
  return {
    engine,
    format,
    sizeBytes: found.size,
    modified: found.mtime,
    read: () => createReadStream(path, { highWaterMark: MiB, signal }),
    async examine(archive) {
      const summary = await examine(archive, format);
      if (named !== undefined || engine !== "command" || summary.contents.length > 0) return summary;
      throw new Failure(
        "ArchiveInvalid",
        `${path} is in no format that Lifeboat knows. If it is a command's dump, add --engine command.`,
      );
    },
  };
}

/** A guess from the first bytes, which the engine then proves or refutes. */
function recognise(head: string): { engine: string; format: Format } {
  if (head.startsWith("PK")) return { engine: "infinispan", format: "zip" };
  if (head.startsWith("\x1f\x8b")) return { engine: "tigergraph", format: "tgz" };
  if (head.slice(257, 262) !== "ustar") return { engine: "command", format: "dump" };
  if (head.includes("snapshot-metadata.js")) return { engine: "graphdb", format: "tar" };
  // pg_dump's tar format.
  return head.startsWith("toc.dat\0") ? { engine: "command", format: "dump" } : { engine: "volume", format: "tar" };
}
