/**
 * The POSIX shell programs that run beside a user's command. They write no file, and they arrive on stdin, as do the
 * command's arguments and environment: nothing of the user's is in a command line or is ever parsed as shell.
 *
 * They report on stderr, in lines that start with a random mark:
 *   ready METHOD | missing TOOL    before anything runs
 *   received DIGEST                the input has arrived; its end is passed on only after our "MARK ok"
 *   exit CODE [UNREAD_BYTES]       the command has ended
 *   sent DIGEST                    so has its output
 *   pong                           in answer to "MARK ping"
 *   ended | running                from STOP and LOOK, about another supervisor
 * The shell exits only after our "MARK done", as runtimes drop what is still in flight when a process exits.
 */

/** A shell whose program begins with this line is found in /proc by STOP and LOOK. */
export function firstLineOf(id: string): string {
  return `# lifeboat-${id}.`;
}

/** Reads a program from stdin and runs it, unless it was cut short. */
export function bootstrap(id: string): string[] {
  const lines = [
    firstLineOf(id),
    "lb_nl='\n' lb_text=",
    'while IFS= read -r lb_line || exit 1; [ "$lb_line" != . ]; do lb_text=$lb_text$lb_line$lb_nl; done',
    'eval "$lb_text"',
  ];
  return ["sh", "-c", lines.join("\n")];
}

/** What `bootstrap` reads: a program, then its values, each as a count of lines and those lines. */
export function encodeProgram(program: string, values: readonly string[]): Buffer {
  const fields = values.map((value) => `${value.split("\n").length}\n${value}\n`);
  return Buffer.from(`${program}\n.\n${values.length}\n${fields.join("")}`);
}

const PROLOGUE = `
set --
read -r lb_values || exit 1
while [ $# -lt "$lb_values" ]; do
  read -r lb_lines && IFS= read -r lb_value || exit 1
  while [ $((lb_lines -= 1)) -gt 0 ]; do IFS= read -r lb_line || exit 1; lb_value=$lb_value$lb_nl$lb_line; done
  set -- "$@" "$lb_value"
done
lb_id=$1 lb_mark=$2
lb_say() { printf '\\n%s %s\\n' "$lb_mark" "$*" >&2; }
`;

// lb_scan finds the supervising shells of lb_id and what they started, but for daemons, which have left both the
// tree and the group. lb_stop spares the shells, so that they reap their children: PostgreSQL as process 1 takes a
// killed orphan for a crash. It freezes all before it signals any, so that none sees another's death as end of input.
const STOPPING = `
lb_scan() {
  lb_shells=' ' lb_work=' ' lb_rest=
  [ -r /proc/self/stat ] || { lb_shells=" $(pgrep -f "lifeboat-$lb_id[.]")"; return; }
  read -r lb_stat </proc/self/stat; lb_self=\${lb_stat%% *} lb_comm=\${lb_stat#* }; lb_comm=\${lb_comm%) *}
  for lb_dir in /proc/[0-9]*; do
    read -r lb_stat <"$lb_dir/stat" || continue
    lb_pid=\${lb_dir#/proc/} lb_line=
    set -- \${lb_stat##*) }
    [ "$1" != Z ] && [ "$lb_pid" != "$lb_self" ] || continue
    case $lb_told in *" $lb_pid"[TK]*) lb_work="$lb_work$lb_pid "; continue;; esac
    case $lb_stat in "$lb_pid $lb_comm) "*) read -r lb_line <"$lb_dir/cmdline";; esac
    case $lb_line in *"# lifeboat-$lb_id.") lb_shells="$lb_shells$lb_pid ";; *) lb_rest="$lb_rest $lb_pid:$2:$3";; esac
  done 2>/dev/null
  lb_before=
  while [ "$lb_before" != "$lb_work" ]; do
    lb_before=$lb_work
    for lb_row in $lb_rest; do
      lb_pid=\${lb_row%%:*} lb_row=\${lb_row#*:}
      case $lb_shells$lb_work in
        *" $lb_pid "*) ;;
        *" \${lb_row%:*} "* | *" \${lb_row#*:} "*) lb_work="$lb_work$lb_pid ";;
      esac
    done
  done
}
lb_pause() { sleep 0.1 2>/dev/null || sleep 1; }
lb_clock() { { IFS=. read -r lb_now lb_line </proc/uptime; } 2>/dev/null || lb_now=$(date +%s); }
lb_stop() {
  lb_clock; lb_began=$lb_now lb_signal=$1 lb_told=' '
  while lb_scan; [ "$lb_shells$lb_work" != "  " ] && [ "$lb_shells$lb_work" != " $$  " ]; do
    lb_clock
    [ $((lb_now - lb_began)) -le 3 ] || lb_signal=KILL
    [ $((lb_now - lb_began)) -le 15 ] || kill -KILL $lb_work $lb_shells
    [ $((lb_now - lb_began)) -le 20 ] || return 1
    lb_new=
    for lb_pid in $lb_work; do case $lb_told in *" $lb_pid$lb_signal "*) ;; *)
      lb_new="$lb_new $lb_pid" lb_told="$lb_told$lb_pid$lb_signal ";; esac
    done
    kill -STOP $lb_new; kill -$lb_signal $lb_new; kill -CONT $lb_new
    lb_pause
  done 2>/dev/null
  return 0
}
`;

// Each method copies stdin to descriptor 4 and prints its length and checksum. The first that gives the right answer
// for a sample is used. busybox's wc is slower than exec itself, so the kernel's count of what tee wrote comes first.
const MEASURING = `
lb_copy() { tee /dev/fd/5 5>&1 >&4; }
lb_written() { while read -r lb_key lb_value; do [ $lb_key != wchar: ] || echo $((lb_value / 2)); done </proc/self/io; }
lb_cksum() { lb_copy | cksum | { read -r lb_sum lb_length; echo $lb_length $lb_sum; }; }
lb_md5() { { { lb_copy; lb_written >&6; } | md5sum; } 6>&1; }
lb_md5wc() { { { tee /dev/fd/5 /dev/fd/6 5>&1 >&4 | wc -c >&7; } 6>&1 | md5sum; } 7>&1; }
lb_choose() {
  for lb_method in cksum md5 md5wc; do
    case $(echo $(printf abc | lb_$lb_method 4>/dev/null)) in
      "3 1219131554" | "3 900150983cd24fb0d6963f7d28e17f72 -") return;;
    esac
  done 2>/dev/null
  lb_say missing "tee, /dev/fd and either cksum or md5sum"; read -r lb_line; exit
}
`;

/**
 * A command that takes input writes into `tail`, which never blocks it, and its input is closed only after "sent", so
 * that we hear why it failed before we hear that its input was cut.
 * Values: id, mark, method ("none" or "choose"), the input's size or "", the number of variables, those, argv.
 */
export const SUPERVISE = `${PROLOGUE}${STOPPING}${MEASURING}
lb_method=$3 lb_size=$4 lb_variables=$5
shift 5
lb_launch() (
  while [ $((lb_variables -= 1)) -ge 0 ]; do export "$1"; shift; done
  exec "$@" 4>&-
)
lb_abandon() { [ -r /proc/self/stat ] || kill -KILL 0; lb_stop $1; exit 1; }
lb_listen() {
  while read -r lb_line; do
    case $lb_line in "$lb_mark ping") lb_say pong;; "$lb_mark done") return 0;; esac
  done
  return 1
}
lb_take() {
  dd iflag=fullblock count=0 </dev/null || { head -c $lb_size; return; }
  [ $lb_size -lt 65536 ] || dd iflag=fullblock bs=65536 count=$((lb_size / 65536)) || return
  [ $((lb_size % 65536)) = 0 ] || dd iflag=fullblock bs=$((lb_size % 65536)) count=1
}
lb_receive() {
  if [ $lb_method = none ]; then lb_digest=; lb_take 2>/dev/null && lb_digest=$lb_size
  else { lb_digest=$(lb_take 2>/dev/null | lb_$lb_method); } 4>&1; fi
  lb_say received $lb_digest
  set -- $lb_digest
  [ "$1" = $lb_size ] && read -r lb_line && [ "$lb_line" = "$lb_mark ok" ] || lb_abandon KILL
  exec >&-
  lb_listen
}
lb_run() { lb_launch "$@"; lb_say exit $?; }
for lb_tool in sleep \${lb_size:+head tail wc}; do
  command -v $lb_tool >/dev/null || { lb_say missing $lb_tool; read -r lb_line; exit; }
done
[ $lb_method = none ] || lb_choose
lb_say ready $lb_method
trap : PIPE
exec 4>&1
if [ -n "$lb_size" ]; then
  { trap : PIPE; lb_receive; } | {
    { lb_launch "$@" 2>&1; lb_code=$?; lb_say exit $lb_code $([ $lb_code != 0 ] || wc -c); } | tail -c 8192 >&2
    lb_say sent
  }
else
  { trap : PIPE; exec >&-; lb_listen || lb_abandon TERM; } | {
    if [ $lb_method = none ]; then lb_run "$@"; lb_say sent; else lb_say sent $(lb_run "$@" | lb_$lb_method); fi
  }
fi
`;

const ANSWER = `
lb_answer() { if "$@"; then lb_say ended; else lb_say running; fi; read -r lb_line; exit 0; }
`;

/** Values: the id of the supervisor to end with all that it started, and a mark. */
export const STOP = `${PROLOGUE}${STOPPING}${ANSWER}lb_answer lb_stop TERM`;

/** Values: the id of the supervisor to look for, and a mark. */
export const LOOK = `${PROLOGUE}${STOPPING}${ANSWER}lb_scan; lb_answer [ "$lb_shells" = ' ' ]`;
