import type { Failure } from "../../base/failure.ts";
import type { Pod } from "../../base/pods.ts";
import { followDetached } from "../../shell/detached.ts";
import { shellIn } from "../../shell/reach.ts";
import type { Cluster } from "./cluster.ts";
import { ToolLog } from "./tool-log.ts";

// gbar 1.x has no flag per prompt, and some prompts come only at times, so each is answered as it shows in the log.
const ANSWER_PROMPTS = `
first=$1 low_disk=$2 old_data=$3; shift 3
answered=0
until [ -e answered ]; do
  case $(grep -o '[a-z ]*?(y/N)' log | sed -n "$((answered + 1))p") in
    '') sleep 0.1; continue;;
    *removing*) echo $old_data;;
    *) if [ $answered = 0 ]; then echo $first; else echo $low_disk; fi;;
  esac
  answered=$((answered + 1))
done | { "$@"; code=$?; : >answered; exit $code; }`;

/** One detached run of gbar or gadmin. */
export interface ToolRun {
  pod: Pod;
  id: string;
  folder: string;
}

export function newToolRun({ nodes, target }: Cluster, id: string): ToolRun {
  return { pod: nodes[0].pod, id, folder: `${target.workPath}/${id}` };
}

export function backupCommand({ generation, target }: Cluster, tag: string, continueOnLowDisk: boolean): string[] {
  if (generation === "gadmin") return [...target.gadmin, "backup", "create", tag];
  if (generation === "gbar-file" && continueOnLowDisk)
    return answering([true, true, false], [...target.gbar, "backup", "-t", tag]);
  return [...target.gbar, "backup", "-y", "-t", tag];
}

/** `source` is a backup's name, or gadmin's --meta flag. */
export function restoreCommand(
  { generation, target }: Cluster,
  source: string,
  { continueOnLowDisk, removeOldData }: { continueOnLowDisk: boolean; removeOldData: boolean },
): string[] {
  if (generation === "gadmin") {
    return [
      ...target.gadmin,
      "backup",
      "restore",
      source,
      "-y",
      ...(continueOnLowDisk ? ["--ignore-space-check"] : []),
    ];
  }
  const name = generation === "gbar-file" ? source.replace(/\.tgz$/, "") : source;
  if (generation === "gbar-folder" || !(continueOnLowDisk || removeOldData))
    return [...target.gbar, "restore", "-y", name];
  return answering([true, continueOnLowDisk, removeOldData], [...target.gbar, "restore", name]);
}

function answering(answers: [first: boolean, lowDisk: boolean, oldData: boolean], argv: string[]): string[] {
  return ["sh", "-c", ANSWER_PROMPTS, "sh", ...answers.map((yes) => (yes ? "y" : "n")), ...argv];
}

/** Follows the run to its end, after starting it if `argv` is given and it has not been started. */
export async function followTool(
  { reach, env }: Pick<Cluster, "reach" | "env">,
  run: ToolRun,
  { action, argv, onStep }: { action: "backup" | "restore"; argv?: string[]; onStep?: (step: string) => void },
  signal: AbortSignal,
): Promise<{ log: ToolLog; failure: Failure | undefined }> {
  const log = new ToolLog(action);
  const onLines = (lines: string[]): void => {
    const step = lines.map((line) => log.add(reach.secrets.redact(line))).findLast(Boolean);
    if (step) onStep?.(step);
  };
  const command = argv && { label: `TigerGraph's ${action}`, argv, env };
  const code = await followDetached(shellIn(run.pod, reach), run, command, onLines, signal);
  return { log, failure: log.failure(code) };
}
