import type { Kind } from "../../api/resource.ts";
import { badInput, EXIT, type ExitCode } from "../exit-codes.ts";
import type { ClusterFlags, OutputFlags } from "../flags.ts";
import { isMapping, validate } from "../input/validate.ts";
import { parseYaml } from "../input/yaml.ts";
import type { Terminal } from "../terminal.ts";
import { printResult } from "../view/output.ts";
import { type RunManifest, referenceTo } from "./runs.ts";

export interface RunFlags extends ClusterFlags, OutputFlags {
  set?: string[];
  timeout?: string;
  name?: string;
  wait: boolean;
}

/** Fields that decide what the command shows and asks, so only their own flags may set them. */
const RESERVED = ["targetRef", "storageRef", "from", "dryRun", "undo", "backupId"];

/** A checked manifest with only what the user said in it, as one would keep it in Git. */
export function manifestOf(kind: Kind, name: string, fields: object, flags: RunFlags): RunManifest {
  const spec: Record<string, unknown> = JSON.parse(JSON.stringify({ ...fields, timeout: flags.timeout }));
  for (const setting of flags.set ?? []) assign(spec, setting);
  validate(kind.spec, { value: spec, placeOf: () => `The ${kind.kind} is not valid` });
  return { apiVersion: kind.apiVersion, kind: kind.kind, metadata: { name, namespace: flags.namespace }, spec };
}

export async function printManifest(terminal: Terminal, manifest: RunManifest, flags: OutputFlags): Promise<ExitCode> {
  const result = { data: manifest, names: [referenceTo(manifest)], forPeople: () => [] };
  await printResult(terminal, flags.output ?? "yaml", result);
  return EXIT.ok;
}

function assign(spec: Record<string, unknown>, setting: string): void {
  const [, path, text = ""] = /^(?:spec\.)?([A-Za-z][-\w.]*)=(.+)$/s.exec(setting) ?? [];
  if (!path) throw badInput("Write --set as field=value, like --set 'infinispan.caches=[orders]'.");
  const steps = path.split(".");
  if (RESERVED.includes(steps[0] ?? "")) throw badInput(`--set cannot change ${steps[0]}. See --help for its flag.`);
  let holder = spec;
  for (const step of steps.slice(0, -1)) {
    const inner = Object.hasOwn(holder, step) ? holder[step] : undefined;
    const next = isMapping(inner) ? inner : Object.create(null);
    holder[step] = next;
    holder = next;
  }
  const value = parseYaml(Buffer.from(text), `--set ${path}`)[0]?.value;
  if (value === undefined) throw badInput(`--set ${path} has no value. Write [] for an empty list.`);
  holder[steps.at(-1) ?? ""] = value;
}
