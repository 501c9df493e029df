import { type ByteStream, drain } from "../../../base/bytes.ts";
import { frameRuns } from "./frames.ts";

/** The entries that one upload carries. */
export interface Piece {
  bytes: ByteStream;
  /** A single entry that fits only if it is compressed. */
  isOversized: boolean;
}

/** Cuts a cache's entries into pieces of at most `pieceBytes`. What is unread of one is skipped for the next. */
export async function* piecesOf(file: { name: string; data: ByteStream }, pieceBytes: number): AsyncIterable<Piece> {
  const runs = frameRuns(file, pieceBytes)[Symbol.asyncIterator]();
  let next = await runs.next();

  async function* asManyAsFit(): ByteStream {
    for (let room = pieceBytes; Buffer.isBuffer(next.value) && next.value.length <= room; next = await runs.next()) {
      room -= next.value.length;
      yield next.value;
    }
  }

  try {
    while (!next.done) {
      const run = next.value;
      const piece = Buffer.isBuffer(run)
        ? { bytes: asManyAsFit(), isOversized: false }
        : { bytes: run, isOversized: true };
      yield piece;
      if (piece.isOversized) next = await runs.next();
      else await drain(piece.bytes);
    }
  } finally {
    await runs.return?.();
  }
}
