import { Readable } from "node:stream";
import { ZipArchive } from "archiver";
import { spending } from "../../../archive/memory.ts";
import type { ByteStream } from "../../../base/bytes.ts";
import { KiB } from "../../../base/size.ts";
import { KINDS, type Kind, kinds } from "../parts.ts";
import * as layout from "./layout.ts";
import type { Piece } from "./pieces.ts";
import { formatProperties } from "./properties.ts";
import { ENVELOPE_BYTES } from "./upload-limits.ts";

export interface Packable {
  kind: Kind;
  name: string;
  definition: Buffer;
  /** Some of a cache's entries. */
  piece?: Piece | undefined;
}

export interface Origin {
  version: string;
  container: string;
  isConfigurationOnly?: boolean;
}

/** Builds a small archive in the server's own layout. */
export async function* packArchive(origin: Origin, parts: Packable[]): ByteStream {
  // Compressing costs more time than it saves, unless it is needed to fit. But entries are deflated even so, at level
  // 0: the server reads those that are merely stored without a buffer, which takes it half as much CPU again.
  const fitsAsItIs = parts.every(
    ({ piece, definition }) => piece && !piece.isOversized && definition.length <= ENVELOPE_BYTES / 2,
  );
  const zlib = { chunkSize: 256 * KiB, level: fitsAsItIs ? 0 : undefined };
  const zip = new ZipArchive({ highWaterMark: 256 * KiB, zlib });
  const folder = layout.containerFolder(origin.container);
  const marker: Record<string, string> = origin.isConfigurationOnly ? { [layout.CONFIGURATION_ONLY]: "true" } : {};
  const manifest = formatProperties({ version: origin.version, containers: origin.container, ...marker });
  zip.append(manifest, { name: layout.MANIFEST });

  const byKind = Map.groupBy(parts, ({ kind }) => kind);
  const lists = kinds.flatMap((kind) => {
    const names = byKind.get(kind)?.map(({ name }) => name);
    return names ? [[KINDS[kind].resource, names.join(",")]] : [];
  });
  zip.append(formatProperties(Object.fromEntries(lists)), { name: folder + layout.CONTAINER_PROPERTIES });

  const counters = byKind.get("counter")?.map(({ definition }) => definition);
  if (counters) zip.append(Buffer.concat(counters), { name: folder + layout.definitionPath("counter", "") });
  for (const { kind, name, definition, piece } of parts) {
    if (kind !== "counter") zip.append(definition, { name: folder + layout.definitionPath(kind, name) });
    if (!piece) continue;
    const source = Readable.from(piece.bytes, { objectMode: false }).on("error", (error) => zip.destroy(error));
    zip.append(source, { name: folder + layout.entriesPath(name), store: false });
  }
  zip.finalize().catch(() => {}); // Its error also ends the reading below.
  yield* spending(zip);
}
