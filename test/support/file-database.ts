import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { tempDir } from "../lab/leftovers.ts";
import { sharedS3 } from "../lab/shared.ts";
import { startProxy } from "./proxy.ts";
import { localRuns } from "./world.ts";

/** The procedure that all engines share, on the simplest database: one file, dumped by `cat`. */
export async function fileDatabase({ command, proxied, ...setup } = {}) {
  const dir = tempDir("file-db").path;
  const file = join(dir, "data");
  const script = (text) => ["sh", "-c", `cd "$0" && ${text}`, dir];
  const scripts = { backup: "cat data", restore: "cat >data", count: "wc -c <data", check: "test -s data", ...command };
  const target = { command: Object.fromEntries(Object.entries(scripts).map(([role, text]) => [role, script(text)])) };
  const proxy = proxied && (await startProxy(sharedS3().endpoint));
  if (proxy) onTestFinished(proxy.stop);
  const runs = await localRuns({ target, ...setup, ...(proxy && { storage: { s3: { endpoint: proxy.url } } }) });
  const write = (text, name = "data") => writeFileSync(join(dir, name), text);
  write("first");
  const backUp = async (text, spec) => {
    write(text);
    const backup = await runs.backup(spec);
    expect(backup.message).toMatch(/^Stored/);
    return backup;
  };
  return { runs, dir, proxy, write, backUp, read: () => readFileSync(file, "utf8") };
}

export const latest = (filter = {}, more = {}) => ({ from: { storageRef: { name: "main" }, latest: filter, ...more } });
export const untouched = (reason) => ({ reason, status: { phase: "Failed", targetState: "Untouched" } });
