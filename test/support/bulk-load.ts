import { createWriteStream } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { ZipArchive } from "archiver";
import protobuf from "protobufjs";
import { eventually } from "./eventually.ts";

/**
 * Fills a new text cache on a lab Infinispan from `[key, value]` pairs. One request per entry would take minutes,
 * so the server reads them from a file on its own disk.
 */
export async function bulkLoad(server, cache, entries) {
  const location = join(server.dataDir, `load-${cache}.zip`);
  const zip = new ZipArchive({ zlib: { level: 1 } });
  const folder = `containers/default/caches/${cache}/${cache}`;
  zip.append("version=14.0.0\ncontainers=default\n", { name: "manifest.properties" });
  zip.append(`caches=${cache}\n`, { name: "containers/default/container.properties" });
  zip.append(`<local-cache name="${cache}"><encoding media-type="text/plain"/></local-cache>`, {
    name: `${folder}.xml`,
  });
  zip.append(Readable.from(frames(entries)), { name: `${folder}.dat` });
  await Promise.all([pipeline(zip, createWriteStream(location)), zip.finalize()]);

  const path = `/rest/v2/cache-managers/default/restores/load-${cache}`;
  await server.request("POST", path, {
    body: JSON.stringify({ location }),
    headers: { "content-type": "application/json" },
  });
  let status;
  await eventually(async () => {
    ({ status } = await server.request("HEAD", path));
    return status !== 202;
  });
  if (status !== 201) throw new Error(`Loading ${cache} ended with ${status}:\n${server.log().slice(-2000)}`);
  await Promise.all([server.request("DELETE", path), rm(location)]);
}

function* frames(entries) {
  let batch = [];
  for (const [key, value] of entries) {
    const entry = protobuf.Writer.create()
      .uint32(0x0a)
      .string(key)
      .uint32(0x12)
      .string(value)
      .uint32(0x1a)
      .string("")
      .finish();
    const length = Buffer.alloc(4);
    length.writeUInt32BE(entry.length);
    if (batch.push(length, entry) < 2000) continue;
    yield Buffer.concat(batch);
    batch = [];
  }
  yield Buffer.concat(batch);
}
