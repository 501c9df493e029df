import { expect, test } from "vitest";
import { confinedPods } from "../../src/tenant/confined-pods.ts";

const { signal } = new AbortController();
const own = { name: "db-0", uid: "1", ip: "", container: "main" };
const pods = { find: async () => [own], exec: async (pod) => `ran in ${pod.name}` };

test("a pod from a run's record is entered only if the target chooses it", async () => {
  const confined = confinedPods(pods, { name: "db-0" });
  expect(await confined.exec(own, ["true"], signal)).toBe("ran in db-0");
  for (const other of [
    { ...own, name: "vault" },
    { ...own, container: "sidecar" },
  ]) {
    await expect(confined.exec(other, ["true"], signal)).rejects.toThrow("not among those that the target names");
  }
  await expect(confinedPods(pods, undefined).exec(own, ["true"], signal)).rejects.toThrow("not among");
});
