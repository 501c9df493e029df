import { posix } from "node:path";
import type { Coverage } from "../api/backup.ts";
import { type EngineName, enginesIn } from "../api/engines/index.ts";
import type { Manifest } from "../archive/manifest.ts";
import { listNames, printable } from "../base/text.ts";

/** The lists that select data, and not only definitions. */
const DATA_LISTS = ["caches", "repositories", "paths"];

/** What the engine block of a Backup's spec asks for. Every list in such a block is a selection. */
export function coverageOfOptions(spec: Partial<Record<EngineName, unknown>>): Coverage {
  const options = enginesIn(spec).flatMap((engine) => Object.entries(spec[engine] ?? {}));
  const lists = options
    .filter((option): option is [string, string[]] => Array.isArray(option[1]))
    .map(([list, names]) => [list, list === "paths" ? names.map(rooted) : names] as const)
    .filter(([list, names]) => list !== "paths" || !names.includes("/"));
  return {
    ...(lists.length > 0 && { only: Object.fromEntries(lists) }),
    ...(options.some(([name, value]) => name === "configurationOnly" && value) && { configurationOnly: true }),
  };
}

/** Where a manifest does not say, as none of version 0.1.0 does, its contents tell as much as they can. */
export function coverageOfManifest({ coverage, engine, contents }: Manifest): Coverage {
  if (coverage) return coverage;
  const named = (kind: string): Manifest["contents"] => contents.filter((part) => part.kind === kind);
  if (engine.name === "volume" && contents.length > 0) {
    return coverageOfOptions({ volume: { paths: named("path").map(({ name }) => name) } });
  }
  const caches = engine.name === "infinispan" ? named("cache") : [];
  return caches.length > 0 && caches.every(({ count }) => count === undefined) ? { configurationOnly: true } : {};
}

/**
 * A manifest with no `coverage` cannot tell a selection from a database that has lost parts. One that no schedule
 * took, and that holds only some parts of the one before it, is taken for the selection that this returns.
 */
export function apparentSelection(manifest: Manifest, before: Manifest): Coverage | undefined {
  const [parts, earlier] = [partsOf(manifest), partsOf(before)];
  if (!mayBeSelection(manifest) || parts.size >= earlier.size || !parts.isSubsetOf(earlier)) return undefined;
  const list = manifest.engine.name === "infinispan" ? "caches" : "repositories";
  return { ...coverageOfManifest(manifest), only: { [list]: [...parts] } };
}

/** Deleting takes no chances with such a manifest: outside its own schedule, it must show every part of the other. */
export function lacksPartsOf(manifest: Manifest, older: Manifest): boolean {
  const { schedule } = manifest.origin;
  if (manifest.coverage || (schedule !== undefined && schedule === older.origin.schedule)) return false;
  return !partsOf(older).isSubsetOf(partsOf(manifest));
}

function partsOf({ contents }: Manifest): Set<string> {
  return new Set(contents.filter(({ kind }) => kind === "cache" || kind === "repository").map(({ name }) => name));
}

export function mayBeSelection({ coverage, engine, origin }: Manifest): boolean {
  return !(coverage || origin.schedule || isImport(origin)) && ["infinispan", "graphdb"].includes(engine.name);
}

export function isImport({ installation, run }: Manifest["origin"]): boolean {
  return run === "import" && installation.startsWith("local:");
}

export function isWhole(coverage: Coverage): boolean {
  return covers(coverage, {});
}

export function holdsData({ only, configurationOnly }: Coverage): boolean {
  return !configurationOnly && !DATA_LISTS.some((list) => only?.[list]?.length === 0);
}

/** Whether a backup of `wide` holds everything that one of `narrow` does. */
export function covers(wide: Coverage, narrow: Coverage): boolean {
  if (wide.configurationOnly && !narrow.configurationOnly) return false;
  return Object.entries(wide.only ?? {}).every(([list, names]) => {
    const has = (name: string): boolean =>
      names.includes(name) || (list === "paths" && names.some((folder) => name.startsWith(`${folder}/`)));
    return narrow.only?.[list]?.every(has) ?? false;
  });
}

/** Such as `only configuration` or `only caches "orders"`. Undefined for a whole backup. */
export function describeCoverage({ only = {}, configurationOnly }: Coverage): string | undefined {
  const limits = Object.entries(only).map(([list, names]) =>
    names.length === 0 ? `no ${list}` : `only ${list} ${listNames(names, 3)}`,
  );
  return printable([...(configurationOnly ? ["only configuration"] : []), ...limits].join("; ")) || undefined;
}

function rooted(path: string): string {
  return posix.resolve("/", path);
}
