import { mapInOrder } from "../base/in-order.ts";

/** Enough to hide a distant store's latency, and far below any store's limit on requests. */
export const PARALLEL_REQUESTS = 16;

export function mapRequests<Item, Result>(
  items: Iterable<Item> | AsyncIterable<Item>,
  request: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  return Array.fromAsync(mapInOrder(items, PARALLEL_REQUESTS, request));
}
