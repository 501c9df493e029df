import type { ByteStream } from "./bytes.ts";

/**
 * Passes a stream through while `consume` reads the same bytes, at the pace of the slower side.
 * `stream` ends only once `consume` has finished, and fails if it fails: this is how an archive is checked as it
 * is stored. Await `result` after `stream` has ended.
 */
export function fork<T>(
  source: ByteStream,
  consume: (copy: ByteStream) => Promise<T>,
): { stream: ByteStream; result: Promise<T> } {
  let offered = Promise.withResolvers<Buffer | undefined>();
  let wanted = Promise.withResolvers<void>();
  let ended: { error?: unknown } | undefined;

  async function* copy(): ByteStream {
    for (;;) {
      wanted.resolve();
      const chunk = await offered.promise;
      if (chunk) {
        offered = Promise.withResolvers();
        if (ended) offered.resolve(undefined);
        yield chunk;
      } else if (ended && "error" in ended) throw ended.error;
      else return;
    }
  }

  let isConsuming = true;
  const result = consume(copy());
  const onSettled = (): void => {
    isConsuming = false;
    wanted.resolve();
  };
  result.then(onSettled, onSettled);

  async function* stream(): ByteStream {
    try {
      for await (const chunk of source) {
        if (isConsuming) await wanted.promise;
        if (isConsuming) {
          wanted = Promise.withResolvers();
          offered.resolve(chunk);
        } else await result;
        yield chunk;
      }
      ended = {};
    } catch (error) {
      ended = { error };
      throw error;
    } finally {
      ended ??= { error: new Error("The stream was abandoned before its end.") };
      offered.resolve(undefined);
    }
    await result;
  }

  return { stream: stream(), result };
}
