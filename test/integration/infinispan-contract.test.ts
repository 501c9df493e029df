import { afterAll } from "vitest";
import { describeEngineContract } from "../contract/engine-contract.ts";
import { startInfinispan } from "../lab/infinispan.ts";
import { adminOf, setupFor, textCache } from "../support/infinispan.ts";
import { startProxy } from "../support/proxy.ts";

let [server, proxy] = [];
afterAll(() => Promise.all([proxy?.stop(), server?.stop()]));

describeEngineContract("Infinispan, with quiesce,", async () => {
  server = await startInfinispan();
  proxy = await startProxy(server.url);
  const admin = adminOf(server);
  return {
    setup: setupFor(server, { url: proxy.url }),
    backup: { infinispan: { quiesce: true } },
    restore: { infinispan: { quiesce: true } },
    async fill(which) {
      await admin.wipe();
      if (which === "old") {
        await admin.cache("orders", { a: "1", b: "2" });
        await admin.cache("archive", { x: "9" });
        await admin.counter("visits", 7, { type: "weak" });
      } else {
        await admin.cache("orders", { a: "changed", c: "3" }, textCache("local", { statistics: true }));
        await admin.counter("visits", 100, { type: "weak" });
      }
    },
    read: admin.read,
    leftovers: admin.leftovers,
    // The first upload is the rehearsal and the second the counter, so a cache has been deleted or created by then.
    failNextRestore: () =>
      proxy.addRule({ method: "POST", path: /\/restores\/.*-3$/, times: 1, answer: { status: 500 } }).remove,
  };
});
