import { Readable } from "node:stream";
import { ZipArchive } from "archiver";
import { KINDS, type Kind, kinds } from "../parts.ts";
import type { Run } from "./frames.ts";
import * as layout from "./layout.ts";
import { formatProperties } from "./properties.ts";

export interface Packable {
  kind: Kind;
  name: string;
  definition: Buffer;
  /** Some of a cache's entries. */
  run?: Run | undefined;
}

export interface Origin {
  version: string;
  container: string;
  isConfigurationOnly?: boolean;
}

/** Builds a small archive in the server's own layout. */
export async function packArchive(origin: Origin, parts: Packable[]): Promise<Buffer[]> {
  const zip = new ZipArchive({ highWaterMark: 16 * 1024 });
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
  for (const { kind, name, definition, run } of parts) {
    if (kind !== "counter") zip.append(definition, { name: folder + layout.definitionPath(kind, name) });
    const path = folder + layout.entriesPath(name);
    // Compressing would cost both sides more time than it saves, so it is kept for entries that need it to fit.
    if (Buffer.isBuffer(run)) zip.append(run, { name: path, store: true });
    else if (run) {
      const source = Readable.from(run, { objectMode: false }).on("error", (error) => zip.destroy(error));
      zip.append(source, { name: path });
    }
  }
  const chunks: Buffer[] = [];
  await new Promise((resolve, reject) => {
    zip
      .on("data", (chunk: Buffer) => chunks.push(chunk))
      .on("end", resolve)
      .on("error", reject);
    zip.finalize().catch(reject);
  });
  return chunks;
}
