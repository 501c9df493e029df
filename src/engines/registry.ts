import type { EngineName } from "../api/engines/index.ts";
import { Failure } from "../base/failure.ts";
import type { Engine } from "./engine.ts";

/** Loaded on first use, so that a process pays only for the engines that it runs. */
const loaders: { [Name in EngineName]: () => Promise<Engine<Name>> } = {
  arangodb: async () => (await import("./arangodb/engine.ts")).arangodbEngine,
  command: async () => (await import("./command/engine.ts")).commandEngine,
  graphdb: async () => (await import("./graphdb/engine.ts")).graphdbEngine,
  infinispan: async () => (await import("./infinispan/engine.ts")).infinispanEngine,
  tigergraph: async () => (await import("./tigergraph/engine.ts")).tigerGraphEngine,
  volume: async () => (await import("./volume/engine.ts")).volumeEngine,
};

export async function loadEngine(name: string): Promise<Engine> {
  const load = Object.hasOwn(loaders, name) ? loaders[name as EngineName] : undefined;
  if (!load) throw new Failure("Unsupported", `This Lifeboat has no engine "${name}". Upgrade Lifeboat.`);
  return (await load()) as Engine;
}
