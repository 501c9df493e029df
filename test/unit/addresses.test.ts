import { expect, test } from "vitest";
import { addressesOf, stillLeadsTo } from "../../src/tenant/addresses.ts";

const cache = (host, name) => ({ infinispan: { url: `http://${host}:11222`, pod: name && { name } } });

test.each([
  ["another spelling of its Service", cache("cache"), cache("cache.shop.svc.cluster.local."), true],
  ["another URL for its pod", cache("cache", "cache-0"), cache("renamed", "cache-0"), true],
  ["another host", cache("cache"), cache("cache.staging"), false],
  ["another pod under the same URL", cache("cache", "cache-0"), cache("cache", "staging-0"), false],
])("a target with %s", (_, before, now, isSame) => {
  expect(stillLeadsTo(addressesOf(before, "shop"), now, "shop")).toBe(isSame);
});
