import { ByteReader, type ByteStream } from "../base/bytes.ts";
import { MiB } from "../base/size.ts";
import { abortable } from "../base/waiting.ts";
import type { Store } from "../storage/store.ts";
import { encrypt } from "./age.ts";
import type { Recipients } from "./age-keys.ts";
import { type CompressionSettings, chooseCompression, compress } from "./compress.ts";
import { Fingerprinter } from "./fingerprint.ts";
import { objectNameOf } from "./layout.ts";
import type { Artifact } from "./manifest.ts";
import type { LentStream } from "./memory.ts";
import type { ArtifactName } from "./repository.ts";

interface Destination {
  store: Store;
  folder: string;
  spec: CompressionSettings;
  recipients: Recipients | undefined;
  /** Runs before each object takes its name, and may refuse. */
  beforeCommit(): Promise<void>;
  signal: AbortSignal;
}

/** Hashes, compresses, encrypts and stores one stream. */
export async function writeArtifact(
  { name, format }: ArtifactName,
  source: ByteStream,
  destination: Destination,
): Promise<Artifact> {
  const { spec, recipients, signal } = destination;
  await using reader = new ByteReader(untilAborted(source, signal));
  const compression = await chooseCompression(reader, format, spec);
  const form = { name, format, compression, encryption: recipients ? "age" : "none" } as const;

  const plain = new Fingerprinter();
  // Bytes that are stored as they are need one hash for as long as they fit in one object.
  const isVerbatim = compression === "none" && !recipients;
  let stream = isVerbatim ? inSlices(reader) : plain.watch(inSlices(reader));
  if (compression !== "none") stream = compress(stream, compression, spec);
  if (recipients) stream = encrypt(stream, recipients);
  const objects = await storeObjects(stream, form, isVerbatim ? plain : undefined, destination);
  return { ...form, ...plain.fingerprint, objects };
}

/** Goes on in the next object when one is full. `whole`, if given, is shown every byte. */
async function storeObjects(
  stream: LentStream,
  form: Parameters<typeof objectNameOf>[0],
  whole: Fingerprinter | undefined,
  { store, folder, beforeCommit, signal }: Destination,
): Promise<Artifact["objects"]> {
  await using reader = new ByteReader(stream);
  const objects: Artifact["objects"] = [];
  for (;;) {
    const name = objectNameOf(form, objects.length);
    await using upload = store.upload(folder + name, signal);
    const stored = (objects.length === 0 && whole) || new Fingerprinter();
    for await (const chunk of reader.take(upload.capacityBytes)) {
      await stored.add(chunk);
      if (whole !== stored) await whole?.add(chunk);
      await upload.write(chunk);
    }
    const more = await reader.some();
    await beforeCommit();
    await upload.commit();
    objects.push({ name, ...stored.fingerprint });
    if (!more) return objects;
    reader.unread(more);
  }
}

async function* inSlices(reader: ByteReader): ByteStream {
  for (let slice = await reader.some(MiB); slice; slice = await reader.some(MiB)) yield slice;
}

/** Ends with the signal even when the source is stuck. */
async function* untilAborted(source: ByteStream, signal: AbortSignal): ByteStream {
  const chunks = source[Symbol.asyncIterator]();
  let isStuck = false;
  try {
    for (;;) {
      signal.throwIfAborted();
      isStuck = true;
      const next = await abortable(chunks.next(), signal);
      isStuck = false;
      if (next.done) return;
      yield next.value;
    }
  } finally {
    // Closing waits behind a pending read, and its error would hide the one that ended the write.
    const closing = chunks.return?.().catch(() => {});
    if (!isStuck) await closing;
  }
}
