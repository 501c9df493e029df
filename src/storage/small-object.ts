import { readUpTo } from "../base/bytes.ts";
import { hasReason } from "../base/failure.ts";
import type { Store } from "./store.ts";

/** The first `maxBytes` of an object. Undefined only when the store answered that there is no such object. */
export async function readIfPresent(
  store: Store,
  key: string,
  maxBytes: number,
  signal: AbortSignal,
): Promise<{ bytes: Buffer; isWhole: boolean } | undefined> {
  try {
    return await readUpTo(store.read(key, signal), maxBytes);
  } catch (error) {
    if (hasReason(error, "BackupNotFound")) return undefined;
    throw error;
  }
}

/** Whether an object has exactly this content; undefined when there is no such object. */
export async function holds(
  store: Store,
  key: string,
  body: Buffer,
  signal: AbortSignal,
): Promise<boolean | undefined> {
  const found = await readIfPresent(store, key, body.length, signal);
  return found?.isWhole && found.bytes.equals(body);
}
