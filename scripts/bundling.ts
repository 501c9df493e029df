import type { BuildOptions, Plugin } from "esbuild";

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

/** Bundling leaves out what is never called, which saves a third of the idle memory. Chunks load on demand. */
export const bundling = {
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
  logLevel: "warning",
} satisfies BuildOptions;
