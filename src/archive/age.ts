import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import { ByteReader, type ByteStream } from "../base/bytes.ts";
import { Failure } from "../base/failure.ts";
import { KiB } from "../base/size.ts";
import { Block } from "../storage/block.ts";
import type { Identities, Recipients } from "./age-keys.ts";
import { Undecodable } from "./damage.ts";
import { free, type LentStream } from "./memory.ts";

const CIPHER = "chacha20-poly1305";
const CHUNK_BYTES = 64 * KiB;
const TAG_BYTES = 16;
const NONCE_BYTES = 16;
/** 32 post-quantum recipients take 50 KiB. */
const MAX_HEADER_BYTES = 256 * KiB;
const HEADER_END = /\n--- [A-Za-z0-9+/]{43}\n/;

/** Writes an age file, version 1. */
export async function* encrypt(plain: LentStream, recipients: Recipients): LentStream {
  const { header, fileKey } = await recipients.newHeader();
  const nonce = randomBytes(NONCE_BYTES);
  const key = payloadKey(fileKey, nonce);
  yield Buffer.concat([header, nonce]);

  const sealed = Buffer.allocUnsafeSlow(CHUNK_BYTES + TAG_BYTES);
  for await (const { bytes, iv } of chunksOf(plain, CHUNK_BYTES)) {
    const cipher = createCipheriv(CIPHER, key, iv, { authTagLength: TAG_BYTES });
    const body = cipher.update(bytes);
    cipher.final();
    const length = body.copy(sealed) + cipher.getAuthTag().copy(sealed, body.length);
    free(body);
    yield sealed.subarray(0, length);
  }
}

/** Yields only chunks that are authentic. Each has its memory to itself. */
export async function* decrypt(stored: ByteStream, identities: Identities): ByteStream {
  await using reader = new ByteReader(stored);
  const fileKey = await identities.fileKeyOf(await readHeader(reader)).catch((error: unknown) => {
    throw error instanceof Failure ? error : new Undecodable("its age header is not valid");
  });
  const key = payloadKey(fileKey, await reader.read(NONCE_BYTES));

  for await (const { bytes, iv } of chunksOf(reader.take(Number.POSITIVE_INFINITY), CHUNK_BYTES + TAG_BYTES)) {
    if (bytes.length < TAG_BYTES) throw new Undecodable("its encrypted data is cut short");
    const decipher = createDecipheriv(CIPHER, key, iv, { authTagLength: TAG_BYTES });
    decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
    const plain = decipher.update(bytes.subarray(0, -TAG_BYTES));
    try {
      decipher.final();
    } catch {
      throw new Undecodable("its encrypted data was changed or cut short");
    }
    yield plain;
  }
}

function payloadKey(fileKey: Uint8Array, nonce: Buffer): Buffer {
  return Buffer.from(hkdfSync("sha256", fileKey, nonce, "payload", 32));
}

/** Cuts a stream into age's chunks. Each one's IV is its number, and a flag on the last, which may be full. */
async function* chunksOf(stream: LentStream, size: number): AsyncIterable<{ bytes: Buffer; iv: Buffer }> {
  const block = new Block(size);
  const iv = Buffer.alloc(12);
  let count = 0;
  for await (const chunk of stream) {
    for (let rest = block.fill(chunk); rest.length > 0; rest = block.clear().fill(rest)) {
      yield { bytes: block.bytes, iv };
      iv.writeUIntBE(++count, 5, 6);
    }
  }
  iv[11] = 1;
  yield { bytes: block.bytes, iv };
}

async function readHeader(reader: ByteReader): Promise<Buffer> {
  const start = await reader.read(MAX_HEADER_BYTES);
  const end = HEADER_END.exec(start.toString("latin1"));
  if (!end) throw new Undecodable("it has no age header");
  const length = end.index + end[0].length;
  reader.unread(start.subarray(length));
  return start.subarray(0, length);
}
