import { Command, CommanderError } from "commander";
import { toFailure } from "../base/failure.ts";
import { LIFEBOAT_VERSION } from "../base/release.ts";
import { addCompletionCommands } from "./commands/completion.ts";
import { addInstallCommand } from "./commands/install.ts";
import { addJobCommand } from "./commands/job.ts";
import { addOperatorCommand } from "./commands/operator.ts";
import { addOverviewCommands } from "./commands/overview.ts";
import { addRunCommands } from "./commands/runs.ts";
import { addStoredCommands } from "./commands/stored.ts";
import { EXIT, type ExitCode } from "./exit-codes.ts";
import { withExamples } from "./flags.ts";
import { type Host, Terminal } from "./terminal.ts";

/** Carries out one command line. Each command loads its libraries only when it runs, which keeps `--help` quick. */
export async function runCommandLine(args: string[], host: Host): Promise<ExitCode> {
  const terminal = new Terminal(host);
  try {
    await newProgram(terminal).parseAsync(asKubectlReads(args), { from: "user" });
    return terminal.exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.ok : EXIT.badInput;
    terminal.error(toFailure(error).message);
    return EXIT.failed;
  }
}

function newProgram(terminal: Terminal): Command {
  const { stdout, stderr } = terminal.host;
  const program = new Command("lifeboat")
    .description("Backs databases up to S3 and restores them.")
    .version(LIFEBOAT_VERSION)
    .exitOverride()
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .configureOutput({
      writeOut: (text) => stdout.write(text),
      writeErr: (text) => stderr.write(text),
      outputError: (text) => terminal.error(text.replace(/^error: /, "").trimEnd()),
    })
    .showHelpAfterError("Add --help to see the flags and examples.");

  program.commandsGroup("Back up and restore:");
  addRunCommands(program, terminal);
  program.commandsGroup("See how things stand:");
  addOverviewCommands(program, terminal);
  program.commandsGroup("Stored backups, with or without a cluster:");
  addStoredCommands(program, terminal);
  program.commandsGroup("Set up:");
  addInstallCommand(program, terminal);
  addOperatorCommand(program);
  addJobCommand(program);
  addCompletionCommands(program, terminal);
  program.helpCommand("help [command]", "show a command's flags and examples");

  return withExamples(
    program,
    "lifeboat status",
    "lifeboat restore cache",
    "lifeboat list --from s3://backups/prod",
    "lifeboat run -f backup.yaml",
  );
}

/** kubectl also takes `-o=json`, and the cluster's flags before the command. */
function asKubectlReads(args: string[]): string[] {
  if (args[0] === "__complete") return args;
  const words = args.flatMap((word) => (/^-[nofi]=/.test(word) ? [word.slice(0, 2), word.slice(3)] : word));
  let at = 0;
  for (;;) {
    if (/^(-n|--namespace|--context|--kubeconfig)$/.test(words[at] ?? "")) at += 2;
    else if (/^(-A|--all-namespaces|--(namespace|context|kubeconfig)=.*)$/.test(words[at] ?? "")) at += 1;
    else return [...words.slice(at, at + 1), ...words.slice(0, at), ...words.slice(at + 1)];
  }
}
