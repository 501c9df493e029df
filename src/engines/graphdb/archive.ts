import * as z from "zod";
import type { Part } from "../../archive/manifest.ts";
import { readTar, type TarEntry } from "../../archive/tar/reader.ts";
import { ByteReader, type ByteStream, readUpTo } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import { MiB } from "../../base/size.ts";
import { listNames } from "../../base/text.ts";
import { decodeLz4Stream, LZ4_MAGIC } from "./lz4-stream.ts";

const MAX_METADATA_BYTES = MiB;
const MAX_REPOSITORIES = 10_000;
/** On 10.8 the files add up to the stated size exactly. The slack is for one that shrinks while it is archived. */
const SIZE_SLACK = 0.01;
/** The first format whose layout we know. */
const CHUNKED_FORMAT = 2;

export const SYSTEM_DATA = { kind: "system", name: "users and settings" } as const;

const snapshotMetadata = z.object({
  // An id goes into a URL's path.
  repositories: z
    .array(z.string().regex(/^(?!\.\.?$)[^/\\]{1,255}$/))
    .max(MAX_REPOSITORIES)
    .nullish(),
  version: z.int(),
  withRepositoryData: z.boolean().default(true),
  withUserData: z.boolean().default(false),
});
const repositoryMetadata = z.object({ size: z.number().optional() });

export interface CheckedArchive {
  formatVersion: number;
  /** By id: the explicit statements, where the repository's own files state them. */
  repositories: Map<string, number | undefined>;
  hasSystemData: boolean;
  hasSuccessMarker: boolean;
  usesLz4: boolean;
  warnings: string[];
}

export function incomplete(problem: string): Failure {
  return new Failure(
    "ArchiveInvalid",
    `The GraphDB archive ${problem}. Restoring it could destroy repositories. GraphDB's log says why a backup failed.`,
  );
}

export function partsOf({ repositories, hasSystemData }: CheckedArchive): Part[] {
  const parts = [...repositories.keys()].sort().map((name) => ({
    kind: "repository",
    name,
    count: repositories.get(name),
  }));
  return hasSystemData ? [...parts, SYSTEM_DATA] : parts;
}

/** Reads an archive to its end. A backup that failed still ends as a valid tar, so this looks inside every chunk. */
export async function checkArchive(archive: ByteStream): Promise<CheckedArchive> {
  await using members = new Members(archive);
  if ((await members.advance()) !== "snapshot-metadata.js") {
    throw new Failure("ArchiveInvalid", "The tar does not begin with snapshot-metadata.js: it is no GraphDB backup.");
  }
  const metadata = await members.json(snapshotMetadata);
  const missing = new Set(metadata.withRepositoryData ? metadata.repositories : []);
  const checked: CheckedArchive = {
    formatVersion: metadata.version,
    repositories: new Map(),
    hasSystemData: metadata.withUserData,
    hasSuccessMarker: false,
    usesLz4: false,
    warnings: [],
  };
  const isChunked = metadata.version >= CHUNKED_FORMAT;
  if (!isChunked) checked.warnings.push("The archive's format is too old to be checked inside each repository.");

  for (await members.advance(); members.name !== undefined; ) {
    const { name } = members;
    const described = /^(.+)-repository-metadata\.js$/.exec(name)?.[1];
    const holder = /^repositories\/([^/]+)\/./.exec(name)?.[1];
    if (isChunked && described !== undefined && missing.delete(described)) {
      await checkRepository(members, described, checked);
      continue;
    }
    if (isChunked && (described ?? holder) !== undefined) throw incomplete(`holds ${listNames([name])} out of place`);
    if (holder !== undefined && missing.delete(holder)) checked.repositories.set(holder, undefined);
    checked.hasSuccessMarker ||= /(^|\/)\.success$/.test(name);
    await members.advance();
  }
  if (missing.size > 0) throw incomplete(`lists the repositories ${listNames([...missing])} but does not hold them`);
  return checked;
}

/** Starts at a repository's metadata, and leaves `members` at whatever follows its last chunk. */
async function checkRepository(members: Members, id: string, checked: CheckedArchive): Promise<void> {
  const { size: statedBytes = 0 } = await members.json(repositoryMetadata);
  const folder = `repositories/${id}/`;
  const named = `repository ${listNames([id])}`;
  if ((await members.advance()) !== `${folder}1.chunk`) throw incomplete(`holds no data for ${named}`);

  async function* chunks(): ByteStream {
    for (let number = 1; members.name === `${folder}${number}.chunk`; number++) {
      const reader = new ByteReader(members.body);
      const start = await reader.read(LZ4_MAGIC.length);
      reader.unread(start);
      const isLz4 = start.equals(LZ4_MAGIC);
      checked.usesLz4 ||= isLz4;
      yield* isLz4 ? decodeLz4Stream(reader) : reader.take(Number.POSITIVE_INFINITY);
      await members.advance();
    }
  }

  let bytes = 0;
  let hasConfig = false;
  let statements: number | undefined;
  try {
    for await (const file of readTar(chunks())) {
      const name = file.name.toString();
      bytes += file.size;
      hasConfig ||= name === `${folder}config.ttl`;
      if (name.startsWith(folder) && name.endsWith("/owlim.properties")) statements = await statementsIn(file.body);
    }
  } catch (error) {
    if (!(error instanceof Failure && error.reason === "ArchiveInvalid")) throw error;
    throw incomplete(`holds only part of ${named} (${error.message.replace(/\.( It is not a whole.*)?$/, "")})`);
  }
  if (!hasConfig) throw incomplete(`lacks the configuration of ${named}`);
  if (bytes < statedBytes * (1 - SIZE_SLACK))
    throw incomplete(`holds ${bytes} of the ${statedBytes} bytes of ${named}`);
  checked.repositories.set(id, statements);
}

async function statementsIn(properties: ByteStream): Promise<number | undefined> {
  const { bytes } = await readUpTo(properties, MAX_METADATA_BYTES);
  const count = /^NumberOfExplicitStatements=(\d{1,15})\r?$/m.exec(bytes.toString())?.[1];
  return count === undefined ? undefined : Number(count);
}

/** A cursor over the files of the outer tar. */
class Members implements AsyncDisposable {
  readonly #entries: AsyncGenerator<TarEntry, void>;
  #current: TarEntry | undefined;

  constructor(archive: ByteStream) {
    this.#entries = readTar(archive);
  }

  /** Undefined at the end. */
  get name(): string | undefined {
    return this.#current?.name.toString();
  }

  get body(): ByteStream {
    return (this.#current as TarEntry).body;
  }

  async advance(): Promise<string | undefined> {
    do this.#current = (await this.#entries.next()).value ?? undefined;
    while (this.#current?.type === "directory");
    return this.name;
  }

  async json<T>(schema: z.ZodType<T>): Promise<T> {
    const { bytes, isWhole } = await readUpTo(this.body, MAX_METADATA_BYTES);
    const name = listNames([this.name ?? ""]);
    if (!isWhole) throw incomplete(`has a ${name} of more than 1 MiB`);
    try {
      return schema.parse(JSON.parse(bytes.toString()));
    } catch {
      throw incomplete(`has a malformed ${name}`);
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#entries.return();
  }
}
