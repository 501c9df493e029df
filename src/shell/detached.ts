import { hasReason } from "../base/failure.ts";
import { KiB } from "../base/size.ts";
import { backoffMs, sleep } from "../base/waiting.ts";
import type { Command, Shell } from "./shell.ts";
import { firstLineOf } from "./supervisor.ts";

const MAX_LINE_LENGTH = 16 * KiB;
/** About ten minutes without a connection. */
const RECONNECTS = { attempts: 60, firstMs: 250, maxMs: 10_000 };
const END_MARK = "lifeboat-exit:";

// Making the folder is what keeps a command from starting twice. The exit code appears by rename, so it is whole.
const START = `
folder=$1 first_line=$2; shift 2
if mkdir -m 700 "$folder" 2>/dev/null; then
  : >"$folder/log"
  (setsid sh -c "$first_line
    cd \\"\\$0\\" && echo \\$\\$ >pid.new && mv pid.new pid || exit
    \\"\\$@\\" >>log 2>&1; echo \\$? >exit.new; mv exit.new exit" "$folder" "$@" </dev/null >>"$folder/log" 2>&1 &)
elif [ ! -d "$folder" ]; then mkdir "$folder" || exit; fi
`;

const FOLLOW = `
[ -e "$folder/log" ] || { echo "${END_MARK}"; exit; }
cd "$folder" && exec 3<log || exit
round=0
is_alive() {
  if [ -e pid ]; then read -r pid <pid; grep -qF "$first_line" "/proc/$pid/cmdline" 2>/dev/null; else [ $round -lt 120 ]; fi
}
while [ ! -e exit ] && is_alive; do
  cat <&3
  if [ $((round += 1)) -lt 100 ]; then sleep 0.03; else sleep 1; fi
done
cat <&3
printf '\\n${END_MARK}%s\\n' "$(cat exit 2>/dev/null)"
`;

/** A command that outlives its caller. `Shell.stop` and `Shell.waitUntilEnded` find it by its id. */
export interface DetachedJob {
  id: string;
  /** Its working folder, which holds its output in the file "log". Whoever starts the job removes it. */
  folder: string;
}

/**
 * Starts the command, if one is given and the job has not been started, and follows its log from the first line.
 * After a lost connection the lines come again. Returns the exit code, or undefined if it died or never ran.
 */
export async function followDetached(
  shell: Shell,
  { id, folder }: DetachedJob,
  command: Command | undefined,
  onLines: (lines: string[]) => void,
  signal: AbortSignal,
): Promise<number | undefined> {
  let toStart = command;
  for (let failures = 1; ; failures++) {
    const script = toStart ? START + FOLLOW : `folder=$1 first_line=$2${FOLLOW}`;
    const argv = ["sh", "-c", script, "sh", folder, firstLineOf(id), ...(toStart?.argv ?? [])];
    const decoder = new TextDecoder();
    let rest = "";
    let code = "";
    try {
      for await (const chunk of shell.read({ label: "Following a command", ...toStart, argv }, signal)) {
        // It has started. If its folder is lost with its container, that must not start it again.
        toStart = undefined;
        failures = 1;
        const lines = (rest + decoder.decode(chunk, { stream: true })).split(/[\r\n]/);
        rest = lines.pop()?.slice(0, MAX_LINE_LENGTH) ?? "";
        code = lines.findLast((line) => line.startsWith(END_MARK))?.slice(END_MARK.length) ?? code;
        onLines(lines.filter((line) => line.trim() && !line.startsWith(END_MARK)));
      }
      return /^\d+$/.test(code) ? Number(code) : undefined;
    } catch (error) {
      signal.throwIfAborted();
      if (failures >= RECONNECTS.attempts || !hasReason(error, "StreamBroken", "ClusterUnreachable")) throw error;
      await sleep(backoffMs(failures, RECONNECTS), signal);
    }
  }
}
