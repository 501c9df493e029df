import { Failure } from "../base/failure.ts";
import { printable } from "../base/text.ts";
import type { Store } from "./store.ts";

/** Whether a key means the same in a bucket, in a URL and on a disk, and stays below where it starts. */
export function isPlainKey(key: string): boolean {
  const isPlainSegment = (segment: string): boolean => !/^\.{0,2}$|[\\\p{Cc}]/u.test(segment);
  return key.isWellFormed() && key.split("/").every(isPlainSegment);
}

export function readOnlyFailure(store: Store): Failure {
  return new Failure(
    "StorageReadOnly",
    `The storage at ${store.locate("")} is readOnly. Name one that can be written, or remove readOnly.`,
  );
}

/** The rules that hold for every kind of store: no key leads outside it, and a read-only one is never changed. */
export function guarded(store: Store, { readOnly }: { readOnly: boolean }): Store {
  const checked = (key: string, asKey = key): string => {
    if (isPlainKey(asKey)) return key;
    throw new Failure("InvalidSpec", `"${printable(key, 200)}" cannot name something inside ${store.locate("")}.`);
  };
  const checkedPrefix = (prefix: string): string => checked(prefix, `${prefix}x`);
  const writable = (): Store => {
    if (readOnly) throw readOnlyFailure(store);
    return store;
  };
  return {
    locate: (key) => store.locate(key),
    probe: (signal) => store.probe(signal),
    create: async (key, body, options) => writable().create(checked(key), body, options),
    upload: (key, signal) => writable().upload(checked(key), signal),
    read: (key, signal) => store.read(checked(key), signal),
    list: (prefix, signal) => store.list(checkedPrefix(prefix), signal),
    remove: async (keys, signal) =>
      writable().remove(
        keys.map((key) => checked(key)),
        signal,
      ),
    abortUploads: async (prefix, signal) => writable().abortUploads(checkedPrefix(prefix), signal),
    lockOn: async (key, signal) => store.lockOn(checked(key), signal),
    bucketAccess: () => store.bucketAccess(),
    [Symbol.dispose]: () => store[Symbol.dispose](),
  };
}
