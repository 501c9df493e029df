import { join, relative, resolve } from "node:path";

export const ROOT = resolve(import.meta.dirname, "../..");

/**
 * An esbuild plugin that sends the product's imports of some modules elsewhere.
 * The keys are packages or paths from the root, and the values are paths from this folder.
 */
export function substituting(substitutes) {
  return {
    name: "substitutes",
    setup(bundler) {
      bundler.onResolve({ filter: /./ }, ({ path, importer, resolveDir }) => {
        const wanted = path.startsWith(".") ? relative(ROOT, resolve(resolveDir, path)) : path;
        const isProduct = importer.startsWith(join(ROOT, "src"));
        return isProduct && wanted in substitutes
          ? { path: join(import.meta.dirname, substitutes[wanted]) }
          : undefined;
      });
    },
  };
}
