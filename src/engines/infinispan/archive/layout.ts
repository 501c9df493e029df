import type { Kind } from "../parts.ts";

export const MANIFEST = "manifest.properties";
/** In the manifest of an archive that we stripped of its entries. The server ignores it. */
export const CONFIGURATION_ONLY = "lifeboat.configuration-only";

/** The rest are relative to the container's folder. */
export const CONTAINER_PROPERTIES = "container.properties";
export const GLOBAL_XML = "global.xml";

export function containerFolder(container: string): string {
  return `containers/${container}/`;
}

/** The file that defines a part. All counters share one. */
export function definitionPath(kind: Kind, name: string): string {
  return {
    schema: `proto-schemas/${name}`,
    template: `templates/${name}.xml`,
    cache: `caches/${name}/${name}.xml`,
    counter: "counters/counters.dat",
    task: `tasks/${name}`,
  }[kind];
}

export function entriesPath(cache: string): string {
  return `caches/${cache}/${cache}.dat`;
}

/** The cache whose entries a file holds, by the file's whole path. */
export function cacheOfEntries(path: string): string | undefined {
  return /^containers\/[^/]+\/caches\/([^/]+)\/\1\.dat$/.exec(path)?.[1];
}
