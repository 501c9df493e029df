import { join } from "node:path";
import { expect, test } from "vitest";
import { run } from "../lab/run.ts";

test("the demo damages 100,000 entries' cache and gets every one back", { timeout: 600_000 }, async () => {
  const output = await run(process.execPath, [join(import.meta.dirname, "../../scripts/demo.ts")]);
  expect(output).toContain("$ kubectl apply -f restore.yaml");
  expect(output).toContain("152 entries and counters are now wrong");
  expect(output).toContain("100000 entries, 0 differences");
});
