/** Bytes in order. A chunk belongs to whoever receives it: its producer never writes to it again. */
export type ByteStream = AsyncIterable<Buffer>;

export async function* streamOf(...chunks: Buffer[]): ByteStream {
  yield* chunks;
}

/** Reads to the end, for the checks that the stream makes on the way. */
export async function drain(stream: ByteStream): Promise<void> {
  for await (const _chunk of stream);
}

/** The first `maxBytes` of a stream. Closes the stream if there is more. */
export async function readUpTo(stream: ByteStream, maxBytes: number): Promise<{ bytes: Buffer; isWhole: boolean }> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of stream) {
    chunks.push(chunk);
    length += chunk.length;
    if (length > maxBytes) return { bytes: Buffer.concat(chunks, maxBytes), isWhole: false };
  }
  return { bytes: Buffer.concat(chunks, length), isWhole: true };
}

export async function* observed(stream: ByteStream, onChunk: (chunk: Buffer) => void): ByteStream {
  for await (const chunk of stream) {
    onChunk(chunk);
    yield chunk;
  }
}

/** Lets a parser pull exact amounts from a stream. Dispose it to close the stream. */
export class ByteReader implements AsyncDisposable {
  readonly #source: AsyncIterator<Buffer>;
  readonly #returned: Buffer[] = [];
  #position = 0;

  constructor(stream: ByteStream) {
    this.#source = stream[Symbol.asyncIterator]();
  }

  get position(): number {
    return this.#position;
  }

  /** Between one and `maxBytes` bytes, without copying; undefined at the end. */
  async some(maxBytes = Number.POSITIVE_INFINITY): Promise<Buffer | undefined> {
    let chunk = this.#returned.pop();
    while (!chunk?.length) {
      const next = await this.#source.next();
      if (next.done) return undefined;
      chunk = next.value;
    }
    this.#position += chunk.length;
    if (chunk.length <= maxBytes) return chunk;
    this.unread(chunk.subarray(maxBytes));
    return chunk.subarray(0, maxBytes);
  }

  /** Exactly `length` bytes, or fewer if the stream ends first. */
  async read(length: number): Promise<Buffer> {
    const chunks = await Array.fromAsync(this.take(length));
    return chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
  }

  /** The next `length` bytes as a stream, or fewer if the stream ends first. */
  async *take(length: number): ByteStream {
    for (let left = length; left > 0; ) {
      const chunk = await this.some(left);
      if (!chunk) return;
      left -= chunk.length;
      yield chunk;
    }
  }

  unread(chunk: Buffer): void {
    if (chunk.length > 0) this.#returned.push(chunk);
    this.#position -= chunk.length;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#source.return?.();
  }
}
