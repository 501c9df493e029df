import { createCipheriv } from "node:crypto";
import { createWriteStream } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { cached } from "../../test/lab/build/cache.ts";

export const GiB = 2 ** 30;

const WORDS =
  "amber birch cedar delta ember fjord grove harbor islet juniper kelp lagoon meadow north orchid pier".split(" ");
const STATES = ["placed", "paid", "packed", "shipped", "returned"];

/** The same endless bytes on every machine: AES in counter mode, under a key of zeros. */
export function* noise(): Generator<Buffer, never> {
  const cipher = createCipheriv("aes-128-ctr", Buffer.alloc(16), Buffer.alloc(16));
  const zeros = Buffer.alloc(2 ** 20);
  for (;;) yield cipher.update(zeros);
}

/** Order records with random ids and amounts. */
export function* orders(): Generator<string, never> {
  let id = 0;
  for (const chunks = noise(); ; ) {
    const bytes = chunks.next().value;
    for (let at = 0; at < bytes.length; at += 64) {
      const word = (offset: number): string | undefined => WORDS[bytes.readUInt8(at + offset) % WORDS.length];
      yield JSON.stringify({
        id: id++,
        customer: bytes.toString("hex", at, at + 16),
        token: bytes.toString("base64url", at + 16, at + 40),
        total: bytes.readUInt16LE(at + 40) / 100,
        state: STATES[bytes.readUInt8(at + 42) % STATES.length],
        time: 1_790_000_000_000 + id * 37 + bytes.readUInt16LE(at + 44),
        note: [48, 49, 50, 51, 52, 53].map(word).join(" "),
      });
    }
  }
}

function* lines(): Generator<Buffer, never> {
  for (const records = orders(); ; )
    yield Buffer.from(`${Array.from({ length: 4096 }, () => records.next().value).join("\n")}\n`);
}

function* firstGiB(chunks: Generator<Buffer, never>): Generator<Buffer> {
  for (let left = GiB; left > 0; ) {
    const chunk = chunks.next().value.subarray(0, left);
    left -= chunk.length;
    yield chunk;
  }
}

/** 1 GiB of JSON lines and 1 GiB that does not compress. */
export async function ensureData(): Promise<{ json: string; random: string }> {
  const dir = await cached({
    name: "bench-data",
    takes: "half a minute",
    needs: [],
    files: [import.meta.filename],
    async build(out) {
      await pipeline(firstGiB(lines()), createWriteStream(join(out, "json")));
      await pipeline(firstGiB(noise()), createWriteStream(join(out, "random")));
    },
  });
  return { json: join(dir, "json"), random: join(dir, "random") };
}
