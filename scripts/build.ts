import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { build } from "esbuild";
import { bundling } from "./bundling.ts";

const root = join(import.meta.dirname, "..");
const dist = join(root, "dist");
const STALE_AFTER_MS = 3_600_000;

const { outputFiles } = await build({
  absWorkingDir: root,
  entryPoints: { lifeboat: "src/cli/main.ts" },
  outdir: dist,
  ...bundling,
  write: false,
});

// A running operator may still load chunks of the build before, so files are swapped in, the entry last.
mkdirSync(dist, { recursive: true });
const isEntry = (path: string): number => Number(basename(path) === "lifeboat.js");
for (const { path, contents } of outputFiles.toSorted((a, b) => isEntry(a.path) - isEntry(b.path))) {
  if (existsSync(path) && readFileSync(path).equals(contents)) continue;
  writeFileSync(`${path}.${process.pid}`, contents);
  renameSync(`${path}.${process.pid}`, path);
}
for (const path of readdirSync(dist).map((name) => join(dist, name))) {
  const ageMs = Date.now() - (statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Date.now());
  const isCurrent = outputFiles.some((file) => file.path === path);
  if (!isCurrent && (process.argv.includes("--clean") || ageMs > STALE_AFTER_MS)) rmSync(path, { force: true });
}
