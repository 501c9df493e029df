// Archives in the layout of GraphDB 10.8, with statements as lines of text. real-full.tar.gz is one that it wrote.
import { XxHash32 } from "../../../src/engines/graphdb/xxhash.ts";

export type Member = [name: string, content: Buffer | string];

const CHUNK_BYTES = 2048;
const LZ4_HEADER_BYTES = 21;

export function tarOf(members: Member[]): Buffer {
  const blocks = members.flatMap(([name, content]) => {
    const bytes = Buffer.from(content);
    const header = Buffer.alloc(512);
    header.write(name);
    header.write(`0000644\0${"0000000\0".repeat(2)}${bytes.length.toString(8).padStart(11, "0")} `, 100);
    header.write("        0", 148);
    header.write("ustar\x0000", 257);
    header.write(
      `${header
        .reduce((sum, byte) => sum + byte, 0)
        .toString(8)
        .padStart(6, "0")}\0`,
      148,
    );
    return [header, bytes, Buffer.alloc(-bytes.length & 511)];
  });
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}

export function membersOf(tar: Buffer): [string, Buffer][] {
  const members = [];
  for (let at = 0; tar[at]; ) {
    const size = Number.parseInt(tar.toString("latin1", at + 124, at + 135), 8);
    members.push([tar.toString("utf8", at, tar.indexOf(0, at)), tar.subarray(at + 512, at + 512 + size)]);
    at += 512 + size + (-size & 511);
  }
  return members;
}

export function lz4Block(plain: Buffer, compressed?: Buffer): Buffer {
  const header = Buffer.alloc(LZ4_HEADER_BYTES);
  const hash = new XxHash32(0x9747b28c);
  hash.update(plain);
  header.write("LZ4Block");
  header[8] = compressed ? 0x2f : 0x1f;
  header.writeUInt32LE((compressed ?? plain).length, 9);
  header.writeUInt32LE(plain.length, 13);
  header.writeUInt32LE(plain.length > 0 ? hash.digest() & 0x0fffffff : 0, 17);
  return Buffer.concat([header, compressed ?? plain]);
}

export function repositoryMembers(id: string, statements: string[], { lz4 = true, without = "" } = {}): Member[] {
  const files: Member[] = [
    [`repositories/${id}/config.ttl`, `# ${id}`],
    [`repositories/${id}/storage/owlim.properties`, `NumberOfExplicitStatements=${statements.length}\n`],
    [`repositories/${id}/storage/pso`, JSON.stringify(statements)],
  ];
  const size = files.reduce((sum, [, text]) => sum + Buffer.byteLength(text), 0);
  const inner = tarOf(files.filter(([name]) => !(without && name.endsWith(without))));
  const members: Member[] = [
    [`${id}-repository-metadata.js`, JSON.stringify({ repository: `repositories/${id}`, version: 2, size })],
  ];
  for (let at = 0; at < inner.length; at += CHUNK_BYTES) {
    const plain = inner.subarray(at, at + CHUNK_BYTES);
    const chunk = lz4 ? Buffer.concat([lz4Block(plain), lz4Block(Buffer.alloc(0))]) : plain;
    members.push([`repositories/${id}/${members.length}.chunk`, chunk]);
  }
  return members;
}

export function archiveMembers(repositories: Map<string, string[]>, { users = undefined, lz4 = true } = {}): Member[] {
  const metadata = {
    repositories: [...repositories.keys()],
    version: 2,
    withRepositoryData: repositories.size > 0,
    withUserData: Boolean(users),
    withClusterData: false,
  };
  return [
    ["snapshot-metadata.js", JSON.stringify(metadata)],
    ...(users ? [["users.js", JSON.stringify(users)] as Member] : []),
    ...[...repositories].flatMap(([id, statements]) => repositoryMembers(id, statements, { lz4 })),
  ];
}

export function readArchive(tar: Buffer) {
  const members = new Map(membersOf(tar));
  const unwrap = (chunk: Buffer) =>
    chunk.toString("latin1", 0, 8) === "LZ4Block" ? chunk.subarray(LZ4_HEADER_BYTES, -LZ4_HEADER_BYTES) : chunk;
  const repositories = new Map<string, string[]>();
  for (const id of JSON.parse(String(members.get("snapshot-metadata.js"))).repositories) {
    const chunks = [...members].filter(([name]) => name.startsWith(`repositories/${id}/`));
    const files = new Map(membersOf(Buffer.concat(chunks.map(([, chunk]) => unwrap(chunk)))));
    repositories.set(id, JSON.parse(String(files.get(`repositories/${id}/storage/pso`))));
  }
  return { repositories, users: members.has("users.js") ? JSON.parse(String(members.get("users.js"))) : undefined };
}
