/** What the walk asks for next: so many bytes to see, or, if negative, to pass over. */
type Walk<Result = void> = Generator<number, Result, Buffer>;

/** Asks to pass over chunks of data, and to see the number that ends them. */
const CHUNKS = Number.POSITIVE_INFINITY;
const INT_BYTES = 4;
const MAX_DESCRIPTION_BYTES = 64;
const [DATA_BLOCK, LARGE_OBJECTS_BLOCK] = [1, 3];
const NOTHING = Buffer.alloc(0);

class Malformed extends Error {}

/** Versions 1.12 to 1.16 of `pg_dump --format=custom`, written by PostgreSQL 9.0 to 18. */
export function isCustomArchive(head: Buffer): boolean {
  const [major, minor = 0, , intBytes, , format] = head.subarray(5);
  const isKnown = major === 1 && minor >= 12 && minor <= 16;
  return head.toString("latin1", 0, 5) === "PGDMP" && isKnown && intBytes === INT_BYTES && format === 1;
}

/**
 * The format has no end mark, so this follows its framing: it is whole when every table that its contents list has
 * a complete block.
 */
export class CustomArchiveCheck {
  readonly #awaited = new Set<number>();
  readonly #walk = this.#archive();
  #wanted = this.#walk.next().value as number;
  #partial: Buffer = NOTHING;
  #bytesToSkip = 0;
  #isBetweenBlocks = false;
  #isMalformed = false;

  get isWhole(): boolean {
    return !this.#isMalformed && this.#isBetweenBlocks && this.#awaited.size === 0;
  }

  update(chunk: Buffer): void {
    const bytes = this.#partial.length > 0 ? Buffer.concat([this.#partial, chunk]) : chunk;
    let position = this.#bytesToSkip;
    while (!this.#isMalformed) {
      const wanted = this.#wanted;
      if (wanted === CHUNKS) position = endOfChunks(bytes, position);
      const end = position + (wanted === CHUNKS ? 1 + INT_BYTES : Math.abs(wanted));
      if (end > bytes.length && wanted < 0) [position, this.#wanted] = [end, 0];
      if (end > bytes.length) break;
      this.#advance(bytes.subarray(position, end));
      position = end;
    }
    this.#bytesToSkip = Math.max(0, position - bytes.length);
    this.#partial = this.#isMalformed ? NOTHING : bytes.subarray(position);
  }

  #advance(bytes: Buffer): void {
    try {
      this.#wanted = this.#walk.next(bytes).value as number;
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
      this.#isMalformed = true;
    }
  }

  *#archive(): Walk {
    const [, minor = 0, , , offsetBytes = 0] = (yield 11).subarray(5);
    // Compression, then the date in seven numbers, the database's name and two versions.
    yield -((minor >= 15 ? 1 : 1 + INT_BYTES) + 7 * (1 + INT_BYTES));
    yield* skipTexts(3);
    for (let left = yield* int(); left > 0; left--) yield* this.#entry(minor, offsetBytes);
    for (;;) {
      this.#isBetweenBlocks = true;
      const [type] = yield 1;
      this.#isBetweenBlocks = false;
      this.#awaited.delete(yield* int());
      if (type === DATA_BLOCK) yield* skipChunks();
      else if (type === LARGE_OBJECTS_BLOCK) while ((yield* int()) !== 0) yield* skipChunks();
      else throw new Malformed();
    }
  }

  *#entry(minor: number, offsetBytes: number): Walk {
    const id = yield* int();
    const hasData = (yield* int()) === 1;
    yield* skipTexts(3);
    const length = yield* int();
    if (length < 0 || length > MAX_DESCRIPTION_BYTES) throw new Malformed();
    const description = (yield length).toString();
    if (hasData && (description === "TABLE DATA" || description === "BLOBS")) this.#awaited.add(id);
    yield* int();
    // Three statements, schema, tablespace and access method; the kind of relation; owner, OIDs and dependencies.
    yield* skipTexts(minor >= 14 ? 6 : 5);
    if (minor >= 16) yield* int();
    yield* skipTexts(2);
    for (let next = yield* int(); next >= 0; next = yield* int()) yield -next;
    yield -(1 + offsetBytes);
  }
}

function* int(): Walk<number> {
  const bytes = yield 1 + INT_BYTES;
  if ((bytes[0] ?? 0) > 1) throw new Malformed();
  return bytes[0] ? -bytes.readUInt32LE(1) : bytes.readUInt32LE(1);
}

function* skipTexts(count: number): Walk {
  for (let left = count; left > 0; left--) yield -Math.max(0, yield* int());
}

function* skipChunks(): Walk {
  if ((yield CHUNKS)[0] !== 0) throw new Malformed();
}

/** A plain loop, because an uncompressed dump has a chunk for every row. The result may lie beyond the bytes. */
function endOfChunks(bytes: Buffer, start: number): number {
  let position = start;
  while (position + INT_BYTES < bytes.length && bytes[position] === 0) {
    const length = bytes.readUInt32LE(position + 1);
    if (length === 0) break;
    position += 1 + INT_BYTES + length;
  }
  return position;
}
