/**
 * Asks for each item while the one before is being used, so that producer and consumer work at the same time.
 * If the consumer stops early, it first waits for the item that is on its way.
 */
export async function* readAhead<Item>(items: AsyncIterable<Item>): AsyncIterable<Item> {
  const source = items[Symbol.asyncIterator]();
  let coming = source.next();
  try {
    for (let next = await coming; !next.done; next = await coming) {
      coming = source.next();
      coming.catch(() => {}); // It may fail before its turn; it is awaited above.
      yield next.value;
    }
  } finally {
    await source.return?.();
  }
}
