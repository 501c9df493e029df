import { Argument, type Command, type Option } from "commander";
import { withExamples } from "../flags.ts";
import type { Terminal } from "../terminal.ts";

const BASH = `_lifeboat() {
  local IFS=$'\\n'
  COMPREPLY=($(lifeboat __complete -- "\${COMP_WORDS[@]:1:$COMP_CWORD}" 2>/dev/null))
}
complete -o default -F _lifeboat lifeboat`;

const SCRIPTS: Record<string, string> = {
  bash: BASH,
  zsh: `_lifeboat() {
  local -a found
  found=(\${(f)"$(lifeboat __complete -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( \${#found} )); then compadd -a found; else _files; fi
}
compdef _lifeboat lifeboat`,
  fish: `function __lifeboat
  set -l current (commandline -ct)
  lifeboat __complete -- (commandline -opc)[2..] "$current" 2>/dev/null
end
complete -c lifeboat -a '(__lifeboat)'`,
};

export function addCompletionCommands(program: Command, terminal: Terminal): void {
  const command = program
    .command("completion")
    .description("print the script that completes commands in a shell")
    .addArgument(new Argument("<shell>", "the shell").choices(Object.keys(SCRIPTS)))
    .action((shell: string) => terminal.print([SCRIPTS[shell] ?? ""]));
  withExamples(command, "source <(lifeboat completion bash)", "lifeboat completion fish | source");

  program
    .command("__complete", { hidden: true })
    .argument("[words...]")
    .action(async (words: string[]) => {
      const typed = words.at(-1) ?? "";
      const candidates = await candidatesAfter(program, words.slice(0, -1), typed);
      terminal.print(candidates.filter((word) => word.startsWith(typed)));
    });
}

async function candidatesAfter(program: Command, words: string[], typed: string): Promise<readonly string[]> {
  const help = program.createHelp();
  const command = program.commands.find((one) => words.includes(one.name()));
  if (!command) return help.visibleCommands(program).map((one) => one.name());

  const optionOf = (word: string | undefined): Option | undefined =>
    word ? command.options.find(({ long, short }) => word === long || word === short) : undefined;
  const option = optionOf(words.at(-1));
  const takesValue = option?.required || option?.optional;
  if (!takesValue && typed.startsWith("-")) return help.visibleOptions(command).flatMap(({ long }) => long ?? []);
  const choices = takesValue ? option.argChoices : command.registeredArguments[0]?.argChoices;
  if (choices) return choices;

  const given = (long: string): string | undefined => words.find((_, at) => optionOf(words[at - 1])?.long === long);
  if (given("--from") ?? given("--to")) return [];
  const flags = { namespace: given("--namespace"), context: given("--context"), kubeconfig: given("--kubeconfig") };
  const { namesFor } = await import("../cluster/names.ts");
  return namesFor(takesValue ? (option.long ?? "") : command.name(), flags);
}
