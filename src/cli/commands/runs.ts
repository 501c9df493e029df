import { type Command, Option } from "commander";
import type { BackupFlags } from "../cluster/backup.ts";
import type { RestoreFlags } from "../cluster/restore-spec.ts";
import * as flag from "../flags.ts";
import { type ClusterFlags, type OutputFlags, withCluster, withExamples, withOutput } from "../flags.ts";
import type { LocalFlags } from "../local/run-files.ts";
import type { Terminal } from "../terminal.ts";

export function addRunCommands(program: Command, terminal: Terminal): void {
  addBackup(program, terminal);
  addRestore(program, terminal);
  addCancel(program, terminal);
  addRun(program, terminal);
}

function withRunFlags(command: Command): Command {
  command
    .option("--set <field=value>", "any other field of the spec, as YAML; repeatable", flag.repeated)
    .option("--timeout <duration>", "how long it may take, or 0 (default: 5h)", flag.duration)
    .option("--name <name>", "the new object's name (default: made up)", flag.name)
    .option("--no-wait", "create it, and do not follow it");
  return withOutput(withCluster(command));
}

function addBackup(program: Command, terminal: Terminal): void {
  const command = program
    .command("backup")
    .description("back a target up now, and follow the run")
    .argument("<target>", "a BackupTarget", flag.name)
    .option(
      "--storage <name>",
      "the BackupStorage (default: the only one, or that of the target's schedule)",
      flag.name,
    )
    .option("--no-storage", "keep it on the database's own disk")
    .option("--copy-to <name>", "a further BackupStorage; repeatable", flag.repeated)
    .option("--tag <tag>", "the start of the backup's id (default: manual)")
    .addOption(new Option("--dry-run [mode]", "only print the manifest").choices(["client"]).preset("client"))
    .action((target: string, flags: BackupFlags) =>
      terminal.perform(async () => (await import("../cluster/backup.ts")).backUp(terminal, target, flags)),
    );
  withExamples(
    withRunFlags(command),
    "lifeboat backup cache",
    "lifeboat backup cache --tag before-upgrade --set 'infinispan.caches=[orders]'",
    "lifeboat backup cache --storage offsite --dry-run=client -o yaml",
  );
}

function addRestore(program: Command, terminal: Terminal): void {
  const sources = ["backup", "storage", "tag", "before", "sourceTarget", "sourceNamespace"];
  const command = program
    .command("restore")
    .description("show what a restore would replace, ask, and restore")
    .argument("[target]", "the BackupTarget to restore into", flag.name)
    .addOption(
      new Option("--backup <name|id>", "a Backup or a stored backup (default: the latest)")
        .argParser(flag.nonEmpty)
        .conflicts(["tag", "before"]),
    )
    .option(
      "--storage <name>",
      "the BackupStorage (default: the only one, or that of the target's schedule)",
      flag.name,
    )
    .option("--tag <tag>", "the latest with this tag")
    .option("--before <time>", "the latest begun before this time", flag.instant)
    .option("--source-target <name>", "the target that the backup was made of", flag.name)
    .option("--source-namespace <name>", "the namespace that made the backup", flag.name)
    .addOption(
      new Option("--undo <restore>", "go back to that Restore's safety backup").argParser(flag.name).conflicts(sources),
    )
    .option("--no-safety-backup", "do not back the target up first")
    .option("--safety-storage <name>", "where the safety backup goes", flag.name)
    .addOption(
      new Option("--on-failure <action>", "what to undo after a failure").choices([
        "Rollback",
        "RollbackFailed",
        "Leave",
      ]),
    )
    .option("-y, --yes", "do not ask; required with no terminal")
    .option("--no-preview", "with --yes: skip the preview, which reads the backup once more")
    .addOption(
      new Option("--dry-run [mode]", "only preview (server), or only print the manifest (client)")
        .choices(["server", "client"])
        .preset("server"),
    )
    .action((target: string | undefined, flags: RestoreFlags) =>
      terminal.perform(async () => (await import("../cluster/restore.ts")).restore(terminal, target, flags)),
    );
  withExamples(
    withRunFlags(command),
    "lifeboat restore cache",
    "lifeboat restore cache --before 2026-12-01T14:30Z --dry-run",
    "lifeboat restore scratch --backup daily-20261220031441-3fa9c1 --yes",
    "lifeboat restore --undo cache-20261220091500-7c1e",
  );
}

function addCancel(program: Command, terminal: Terminal): void {
  const command = program
    .command("cancel")
    .description("stop a Backup or a Restore")
    .argument("<name>", "its name, or backup/NAME or restore/NAME", flag.nonEmpty)
    .option("--no-wait", "do not wait until it has stopped")
    .action((name: string, flags: ClusterFlags & OutputFlags & { wait: boolean }) =>
      terminal.perform(async () => (await import("../cluster/cancel.ts")).cancel(terminal, name, flags)),
    );
  withExamples(
    withCluster(command),
    "lifeboat cancel cache-20261220091500-7c1e",
    "lifeboat cancel restore/undo -n shop",
  );
}

function addRun(program: Command, terminal: Terminal): void {
  const command = program
    .command("run")
    .description("carry out Backups and Restores from files, with no cluster")
    .requiredOption("-f, --filename <file...>", "YAML files, a folder of them, or - for stdin")
    .option("--check", "only read the files, and say what would run")
    .option("--again", "apply a Restore although it has run before")
    .option("--wait <duration>", "how long to wait for a database or store that does not answer", flag.duration, "30s")
    .option("--state-dir <dir>", "where runs are recorded (default: $XDG_STATE_HOME/lifeboat)", flag.nonEmpty)
    .action((flags: LocalFlags) =>
      terminal.perform(async () => (await import("../local/run-files.ts")).runFiles(terminal, flags)),
    );
  withExamples(
    withOutput(withCluster(command, "for objects that name none (default: default)")),
    "lifeboat run -f examples/local/backup.yaml",
    "lifeboat run -f storage.yaml -f target.yaml -f secrets.yaml -f restore.yaml",
    "sops -d backup.yaml | lifeboat run -f - -o json",
  );
}
