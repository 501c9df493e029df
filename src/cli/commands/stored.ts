import { type Command, Option } from "commander";
import * as flag from "../flags.ts";
import { withAllNamespaces, withCluster, withExamples, withOutput } from "../flags.ts";
import type { DownloadFlags } from "../stored/download.ts";
import type { ImportFlags } from "../stored/import.ts";
import type { InspectFlags } from "../stored/inspect.ts";
import type { ListFlags } from "../stored/list.ts";
import type { SourceFlags } from "../stored/source.ts";
import type { Terminal } from "../terminal.ts";

const ID = "a backup's id, or latest";
const ENGINE = "the engine of a bare archive (default: told by content)";

export function addStoredCommands(program: Command, terminal: Terminal): void {
  addList(program, terminal);
  addInspect(program, terminal);
  addVerify(program, terminal);
  addDownload(program, terminal);
  addImport(program, terminal);
}

function withPlace(command: Command, place: string): Command {
  const inCluster = ["storage", "context", "kubeconfig"];
  return command
    .addOption(
      new Option(`--${place} <place>`, "s3://bucket/prefix or a folder; needs no cluster")
        .argParser(flag.nonEmpty)
        .conflicts(inCluster),
    )
    .option("--endpoint <url>", "an S3-compatible store (default: $AWS_ENDPOINT_URL)", flag.nonEmpty)
    .option("--region <name>", "the bucket's region (default: $AWS_REGION)", flag.nonEmpty)
    .option("--profile <name>", "the AWS profile (default: $AWS_PROFILE)", flag.nonEmpty)
    .option("--storage <name>", "a BackupStorage in the cluster, read from here", flag.name);
}

function withSource(command: Command): Command {
  withPlace(command, "from").option("--target <name>", "only this target's backups", flag.name);
  return withCluster(command, "the namespace (default: the context's; with --from, all)");
}

function withIdentity(command: Command): Command {
  return command.option("-i, --identity <file>", "age private keys, for an encrypted backup", flag.nonEmpty);
}

function addList(program: Command, terminal: Terminal): void {
  const command = program
    .command("list")
    .alias("ls")
    .description("list backups, in the cluster or straight from storage")
    .option("--tag <tag>", "only backups with this tag", flag.nonEmpty)
    .action((flags: ListFlags) =>
      terminal.perform(async () =>
        flags.from || flags.storage
          ? (await import("../stored/list.ts")).listStored(terminal, flags)
          : (await import("../cluster/list.ts")).listBackups(terminal, flags),
      ),
    );
  withExamples(
    withOutput(withAllNamespaces(withSource(command)), ["wide", "json", "yaml", "name"]),
    "lifeboat list -A",
    "lifeboat list --from s3://backups/prod --target cache",
    "lifeboat list --from /mnt/backups -o json",
  );
}

function addInspect(program: Command, terminal: Terminal): void {
  const command = program
    .command("inspect")
    .description("look inside a backup, or a database's own archive")
    .argument("<id|file>", `${ID}, or an archive on this disk`, flag.nonEmpty)
    .option("--engine <name>", ENGINE)
    .option("--quick", "show the manifest alone, and read no data")
    .action((subject: string, flags: InspectFlags) =>
      terminal.perform(async () => (await import("../stored/inspect.ts")).inspect(terminal, subject, flags)),
    );
  withExamples(
    withOutput(withIdentity(withSource(command)), ["json", "yaml"]),
    "lifeboat inspect daily-20261220031441-3fa9c1 --from s3://backups/prod",
    "lifeboat inspect ./infinispan-backup.zip",
  );
}

function addVerify(program: Command, terminal: Terminal): void {
  const command = program
    .command("verify")
    .description("read a backup back, and check that it is whole")
    .argument("<id>", ID, flag.nonEmpty)
    .action((id: string, flags: SourceFlags & flag.OutputFlags) =>
      terminal.perform(async () => (await import("../stored/verify.ts")).verify(terminal, id, flags)),
    );
  withExamples(
    withOutput(withIdentity(withSource(command))),
    "lifeboat verify daily-20261220031441-3fa9c1",
    "lifeboat verify latest --target cache --from s3://backups/prod -i key.txt",
  );
}

function addDownload(program: Command, terminal: Terminal): void {
  const command = program
    .command("download")
    .description("get the database's own archive out of a backup")
    .argument("<id>", ID, flag.nonEmpty)
    .argument("[file]", "a file, a folder, or - for stdout (default: here, named after the id)", flag.nonEmpty)
    .option("--artifact <name>", "only this archive, of a backup that has several", flag.nonEmpty)
    .option("--force", "replace a file that exists")
    .action((id: string, file: string | undefined, flags: DownloadFlags) =>
      terminal.perform(async () => (await import("../stored/download.ts")).download(terminal, id, file, flags)),
    );
  withExamples(
    withIdentity(withSource(command)),
    "lifeboat download daily-20261220031441-3fa9c1 --from s3://backups/prod",
    "lifeboat download latest - --from /mnt/backups | pg_restore -d app",
  );
}

function addImport(program: Command, terminal: Terminal): void {
  const command = program
    .command("import")
    .description("put a database's own archive into a storage, as a backup")
    .argument("<file>", "an archive made by the database's tools", flag.nonEmpty)
    .requiredOption("--target <name>", "the target that it is a backup of", flag.name)
    .option("--tag <tag>", "the start of its id", "imported")
    .option("--time <time>", "when it was taken (default: when the file was last changed)", flag.instant)
    .option("--engine <name>", ENGINE)
    .option("--engine-version <v>", "the database's version, if the archive does not say", flag.nonEmpty)
    .addOption(
      new Option("--recipient <key>", "encrypt to this age public key; repeatable")
        .argParser(flag.repeated)
        .conflicts("storage"),
    )
    .addOption(
      new Option("--plain", "store it unencrypted beside encrypted backups").conflicts(["recipient", "storage"]),
    )
    // The other commands name the same place with --from.
    .addOption(new Option("--from <place>").hideHelp().conflicts(["to", "storage"]))
    .action((file: string, flags: ImportFlags) =>
      terminal.perform(async () => (await import("../stored/import.ts")).importArchive(terminal, file, flags)),
    );
  withExamples(
    withOutput(withCluster(withPlace(command, "to"), "the namespace (default: the context's; with --to, default)")),
    "lifeboat import backup.zip --target cache --storage offsite",
    "lifeboat import app.dump --target pg -n shop --to s3://backups/prod",
  );
}
