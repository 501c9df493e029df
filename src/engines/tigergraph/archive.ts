import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import * as z from "zod";
import type { Artifact } from "../../archive/manifest.ts";
import { spending } from "../../archive/memory.ts";
import { readTar } from "../../archive/tar/reader.ts";
import { type ByteStream, readUpTo } from "../../base/bytes.ts";
import { codeOf, Failure, messageOf } from "../../base/failure.ts";
import { KiB, MiB } from "../../base/size.ts";
import { listNames } from "../../base/text.ts";
import type { ArchiveSummary } from "../engine.ts";

const MAX_METADATA_BYTES = 16 * MiB;
const MAX_FILES = 100_000;

const metadataSchema = z.object({
  Version: z.string().optional(),
  Type: z.string().optional(),
  Files: z.array(z.object({ Name: z.string(), Size: z.number().optional() })),
});
export type Metadata = z.output<typeof metadataSchema>;

/** One node's share of a backup that is a folder. */
export interface Share {
  name: string;
  /** Sizes, by path within the folder. */
  files: Map<string, number>;
  metadata?: Metadata | undefined;
}

export function parseMetadata(text: string): Metadata {
  try {
    return metadataSchema.parse(JSON.parse(text));
  } catch (error) {
    throw invalid("has a metadata file that is not gadmin's JSON", error);
  }
}

/** Reads gbar's single archive to its end. What is in it is gbar's own business. */
export async function readFileArchive(archive: ByteStream): Promise<void> {
  const plain = pipeline(
    Readable.from(archive, { objectMode: false }),
    createGunzip({ chunkSize: 256 * KiB }),
    () => {},
  );
  let sizeBytes = 0;
  try {
    for await (const { size } of readTar(spending(plain))) sizeBytes += size;
  } catch (error) {
    throw codeOf(error)?.startsWith("Z_") ? invalid(`is not a whole gzip file: ${messageOf(error)}`, error) : error;
  }
  if (sizeBytes === 0) throw invalid("holds no data");
}

/** Reads a tar of one backup folder. It is unpacked on a node, so nothing in it may lead out of that folder. */
export async function readShare(archive: ByteStream): Promise<Share> {
  let share: Share | undefined;
  for await (const entry of readTar(archive)) {
    const path = entry.name.toString();
    const [top = "", ...rest] = path.replace(/^\.\//, "").replace(/\/$/, "").split("/");
    share ??= { name: top, files: new Map() };
    const isInside = top === share.name && /^[A-Za-z0-9][-\w.]*$/.test(top) && !rest.includes("..");
    if (!isInside || !(entry.type === "directory" || (entry.type === "file" && rest.length > 0))) {
      throw invalid(`holds ${listNames([path])}, which is not a plain file or folder in the backup's folder`);
    }
    if (entry.type !== "file") continue;
    share.files.set(rest.join("/"), entry.size);
    if (share.files.size > MAX_FILES) throw invalid(`has more than ${MAX_FILES} files on one node`);
    if (rest.join("/") !== "metadata") continue;
    if (entry.size > MAX_METADATA_BYTES) throw invalid("has a metadata file of more than 16 MiB");
    const text = (await readUpTo(entry.body, MAX_METADATA_BYTES)).bytes.toString();
    // gbar's folders are opaque, whatever their files are called.
    if (text.includes('"Files"')) share.metadata = parseMetadata(text);
  }
  if (!share) throw invalid("holds no data");
  return share;
}

/** A gadmin backup is the union of its nodes' shares. Returns warnings. */
export function checkUnion(shares: Share[], metadata = shares.find((share) => share.metadata)?.metadata): string[] {
  const files = new Map(shares.flatMap((share) => [...share.files]).filter(([, size]) => size > 0));
  const lacking = ["GPE", "GSE", "GSQL"].filter((part) => !files.keys().some((name) => name.startsWith(part)));
  const missing = (metadata?.Files ?? []).map(({ Name }) => Name).filter((name) => !files.has(name));
  if (/^INC|^DIFF/i.test(metadata?.Type ?? "")) {
    throw new Failure(
      "Unsupported",
      "That TigerGraph backup is incremental, so it cannot stand alone. Use a full one.",
    );
  }
  if (missing.length + lacking.length > 0)
    throw invalid(`lacks ${listNames(missing.length > 0 ? missing : lacking)} on all nodes`);
  const odd = (metadata?.Files ?? []).filter(({ Name, Size }) => Size !== undefined && Size !== files.get(Name));
  return odd.length > 0 ? [`The size of ${listNames(odd.map(({ Name }) => Name))} differs from the metadata's.`] : [];
}

export async function examine(archive: ByteStream, format: Artifact["format"]): Promise<ArchiveSummary> {
  if (format === "tgz") {
    await readFileArchive(archive);
    return { contents: [] };
  }
  if (format === "dump") return { version: (await readMetadata(archive)).Version, contents: [] };
  const { files, metadata } = await readShare(archive);
  return { version: metadata?.Version, contents: [...files.keys()].map((name) => ({ kind: "file", name })) };
}

export async function readMetadata(stream: ByteStream): Promise<Metadata> {
  return parseMetadata((await readUpTo(stream, MAX_METADATA_BYTES)).bytes.toString());
}

export function invalid(what: string, cause?: unknown): Failure {
  return new Failure("ArchiveInvalid", `The TigerGraph backup ${what}. Check the tool's log, or use another backup.`, {
    cause,
  });
}
