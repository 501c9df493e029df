import type { Infinispan } from "../../test/lab/infinispan.ts";
import { bulkLoad } from "../../test/support/bulk-load.ts";

const ORDERS = 100_000;
const CACHE = "/rest/v2/caches/orders";
const COUNTERS = { "order-number": "strong", visits: "weak" };

export interface ShopData {
  orders: Map<string, string>;
  counters: Record<string, string>;
}

async function call(server: Infinispan, method: string, path: string, body?: string): Promise<string> {
  const type = body?.startsWith("{") ? "application/json" : "text/plain";
  const reply = await server.request(method, path, { body, headers: { "content-type": type } });
  if (reply.status >= 300) throw new Error(`Infinispan answered ${method} ${path} with ${reply.status}: ${reply.text}`);
  return reply.text;
}

export async function fillShop(server: Infinispan): Promise<void> {
  const orders = Array.from({ length: ORDERS }, (_, n) => [
    `order-${n}`,
    `customer ${(n * 7919) % 5003} bought ${1 + (n % 9)} of article ${(n * 104_729) % 99_991}`,
  ]);
  await bulkLoad(server, "orders", orders);
  for (const [name, type] of Object.entries(COUNTERS)) {
    const definition = JSON.stringify({ [`${type}-counter`]: { "initial-value": 0, storage: "VOLATILE" } });
    await call(server, "POST", `/rest/v2/counters/${name}`, definition);
    await call(server, "POST", `/rest/v2/counters/${name}?action=add&delta=${ORDERS}`);
  }
}

export async function damageShop(server: Infinispan): Promise<void> {
  for (let n = 0; n < 50; n++) {
    await call(server, "DELETE", `${CACHE}/order-${n}`);
    await call(server, "PUT", `${CACHE}/order-${1000 + n}`, "overwritten");
    await call(server, "PUT", `${CACHE}/junk-${n}`, "never ordered");
  }
  for (const name of Object.keys(COUNTERS)) await call(server, "POST", `/rest/v2/counters/${name}?action=add&delta=13`);
}

export async function readShop(server: Infinispan): Promise<ShopData> {
  const entries: { key: string; value: string }[] = JSON.parse(
    await call(server, "GET", `${CACHE}?action=entries&limit=-1`),
  );
  const counters: ShopData["counters"] = {};
  for (const name of Object.keys(COUNTERS)) counters[name] = await call(server, "GET", `/rest/v2/counters/${name}`);
  return { orders: new Map(entries.map(({ key, value }) => [key, value])), counters };
}

/** How many entries and counters are missing, changed or extra. */
export function countDifferences(a: ShopData, b: ShopData): number {
  const keys = [...new Set([...a.orders.keys(), ...b.orders.keys()])];
  const counters = Object.keys(COUNTERS).filter((name) => a.counters[name] !== b.counters[name]);
  return keys.filter((key) => a.orders.get(key) !== b.orders.get(key)).length + counters.length;
}
