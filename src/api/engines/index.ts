import type * as z from "zod";
import { arangodb } from "./arangodb.ts";
import { command } from "./command.ts";
import { graphdb } from "./graphdb.ts";
import { infinispan } from "./infinispan.ts";
import { tigergraph } from "./tigergraph.ts";
import { volume } from "./volume.ts";

/** Each engine's block in a BackupTarget, a Backup and a Restore. */
const blocks = {
  arangodb,
  command,
  graphdb,
  infinispan,
  tigergraph,
  volume,
};

type Blocks = typeof blocks;
type Place = "target" | "backup" | "restore";

export type EngineName = keyof Blocks;
export type TargetBlock<Name extends EngineName> = z.output<Blocks[Name]["target"]>;
export type BackupBlock<Name extends EngineName> = z.output<Blocks[Name]["backup"]>;
export type RestoreBlock<Name extends EngineName> = z.output<Blocks[Name]["restore"]>;

export const engineNames = Object.keys(blocks) as EngineName[];

/** One optional field per engine, for the spec of the given kind. */
export function engineFields<P extends Place>(place: P): { [Name in EngineName]: z.ZodOptional<Blocks[Name][P]> } {
  const describe = (name: EngineName): string =>
    place === "target" ? `A database for the ${name} engine.` : `Options for a target of the ${name} engine.`;
  const fields = engineNames.map((name) => [name, blocks[name][place].optional().describe(describe(name))]);
  return Object.fromEntries(fields);
}

/** The engines that a spec has a block for. */
export function enginesIn(spec: Partial<Record<EngineName, unknown>>): EngineName[] {
  return engineNames.filter((name) => spec[name] !== undefined);
}

/** A run's options for one engine, with the defaults filled in. */
export function optionsFor<P extends "backup" | "restore">(
  place: P,
  name: EngineName,
  given: unknown,
): z.output<Blocks[EngineName][P]> {
  return blocks[name][place].parse(given ?? {}) as z.output<Blocks[EngineName][P]>;
}
