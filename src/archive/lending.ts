/** Bytes in order, where a chunk is valid only until the next is asked for. Its memory is then reused or freed. */
export type LentStream = AsyncIterable<Buffer>;

/**
 * Frees a buffer's memory now. Left to the collector, a transfer's garbage grows past 100 MB between collections.
 * Only for a buffer that has its memory to itself and that no thread or socket is using.
 */
export function free(buffer: Buffer): void {
  (buffer.buffer as ArrayBuffer).transfer(0);
}
