import { type Command, InvalidArgumentError, Option } from "commander";
import { DURATION_PATTERN } from "../base/duration.ts";
import type { Format } from "./view/output.ts";

export interface ClusterFlags {
  namespace?: string;
  allNamespaces?: boolean;
  kubeconfig?: string;
  context?: string;
}

export interface OutputFlags {
  output?: Format;
}

export function withCluster(command: Command, namespace = "the namespace (default: the context's)"): Command {
  return command
    .option("-n, --namespace <name>", namespace, name)
    .option("--context <name>", "the kubeconfig's context to use")
    .option("--kubeconfig <file>", "the kubeconfig to use");
}

export function withAllNamespaces(command: Command): Command {
  return command.addOption(new Option("-A, --all-namespaces", "every namespace").conflicts("namespace"));
}

export function withOutput(command: Command, formats: Format[] = ["json", "yaml", "name"]): Command {
  return command.addOption(new Option("-o, --output <format>", "what to print").choices(formats));
}

export function withExamples(command: Command, ...examples: string[]): Command {
  return command.addHelpText("after", `\nExamples:\n${examples.map((example) => `  ${example}`).join("\n")}`);
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** An empty name, as from an unset shell variable, must not come to mean "all" or "the default". */
export function name(value: string): string {
  if (/^[a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?$/.test(value)) return value;
  throw new InvalidArgumentError("A name has lower-case letters, digits, '-' and '.'.");
}

export function nonEmpty(value: string): string {
  if (value.trim() === "") throw new InvalidArgumentError("It is empty.");
  return value.trim();
}

export function duration(value: string): string {
  if (!DURATION_PATTERN.test(value)) throw new InvalidArgumentError("Write it like 90s, 1h30m or 0.");
  return value;
}

/** A day means its start in UTC. A time needs its zone, as a guess could pick the wrong backup. */
export function instant(value: string): string {
  const [, day = ""] = /^(\d{4}-\d\d-\d\d)([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/.exec(value) ?? [];
  const time = new Date(value.replace(" ", "T"));
  if (day && !Number.isNaN(time.getTime()) && new Date(day).toISOString().startsWith(day)) return time.toISOString();
  throw new InvalidArgumentError("Write it like 2026-12-01, 2026-12-01T14:30Z or 2026-12-01T14:30+01:00.");
}
