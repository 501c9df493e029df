// Hot backups as real files: <server>/backups/<id>/, with META beside the data.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

export class Disk {
  root: string;
  servers: string[];

  constructor(root: string, servers: string[]) {
    this.root = root;
    this.servers = servers;
    for (const server of servers) mkdirSync(this.folder(server, ""), { recursive: true });
  }

  folder(server: string, id: string) {
    return join(this.root, server, "backups", id);
  }

  /** Each server gets a slice of the state, so that no piece can go missing unnoticed. */
  write(id: string, state, facts) {
    const text = Buffer.from(JSON.stringify(state));
    const sliceBytes = Math.ceil(text.length / this.servers.length);
    for (const [index, server] of this.servers.entries()) {
      const files = {
        "engine_rocksdb/000012.sst": text.subarray(index * sliceBytes, (index + 1) * sliceBytes),
        "engine_rocksdb/000012.sha.0.hash": "",
        "engine_rocksdb/CURRENT": `MANIFEST-${index}`,
      };
      const sizeInBytes = Object.values(files).reduce((sum, content) => sum + content.length, 0);
      const META = JSON.stringify({ id, ...facts, sizeInBytes, nrFiles: 3, countIncludesFilesOnly: true });
      const agency = server === "SNGL" ? {} : { "agency.json": "[]" };
      for (const [name, content] of Object.entries({ ...files, ...agency, META })) {
        const path = join(this.folder(server, id), name);
        mkdirSync(dirname(path), { recursive: true });
        writeFileSync(path, content);
      }
    }
  }

  readState(id: string) {
    const slices = this.servers.map((server) =>
      readFileSync(join(this.folder(server, id), "engine_rocksdb/000012.sst")),
    );
    return JSON.parse(Buffer.concat(slices).toString());
  }

  ids() {
    return [...new Set(this.servers.flatMap((server) => readdirSync(this.folder(server, ""))))].sort();
  }

  entry(id: string) {
    const paths = this.servers.map((server) => join(this.folder(server, id), "META")).filter(existsSync);
    const pieces = paths.map((path) => JSON.parse(readFileSync(path, "utf8")));
    if (pieces.length === 0) return undefined;
    const sum = (field) => pieces.reduce((total, piece) => total + piece[field], 0);
    return {
      ...pieces[0],
      keys: [],
      sizeInBytes: sum("sizeInBytes"),
      nrFiles: sum("nrFiles"),
      nrPiecesPresent: pieces.length,
      available: pieces.length === pieces[0].nrDBServers && pieces.length === this.servers.length,
    };
  }

  remove(id: string) {
    for (const server of this.servers) rmSync(this.folder(server, id), { recursive: true, force: true });
  }
}
