import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { build, type Plugin } from "esbuild";

const root = join(import.meta.dirname, "..");
const dist = join(root, "dist");
const STALE_AFTER_MS = 3_600_000;

/** KubeConfig imports these for the generated API clients alone, which we never make. They are 1 MB of code. */
const withoutGeneratedClients: Plugin = {
  name: "without-generated-clients",
  setup(bundler) {
    bundler.onResolve({ filter: /^(undici|\.\/gen\/index\.js)$/ }, ({ path, importer }) =>
      /client-node.dist.config\.js$/.test(importer) ? { path, namespace: "unused" } : undefined,
    );
    const contents = "export let Agent, ProxyAgent, createConfiguration, ServerConfiguration;";
    bundler.onLoad({ filter: /./, namespace: "unused" }, () => ({ contents }));
  },
};

// Bundling leaves out what is never called, which saves a third of the idle memory. Chunks load on demand.
const { outputFiles } = await build({
  absWorkingDir: root,
  entryPoints: { lifeboat: "src/cli/main.ts" },
  outdir: dist,
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node24",
  mainFields: ["module", "main"],
  minifyWhitespace: true,
  minifySyntax: true,
  legalComments: "eof",
  banner: {
    js: 'import { createRequire as requireFrom } from "node:module"; const require = requireFrom(import.meta.url);',
  },
  plugins: [withoutGeneratedClients],
  write: false,
  logLevel: "warning",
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
