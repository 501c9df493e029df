import type { Command } from "commander";
import type { DoctorFlags } from "../cluster/doctor.ts";
import * as flag from "../flags.ts";
import { withAllNamespaces, withCluster, withExamples, withOutput } from "../flags.ts";
import type { Terminal } from "../terminal.ts";

type Flags = flag.ClusterFlags & flag.OutputFlags;

export function addOverviewCommands(program: Command, terminal: Terminal): void {
  const status = program
    .command("status")
    .description("show whether each target is protected")
    .action((flags: Flags) =>
      terminal.perform(async () => (await import("../cluster/status.ts")).showStatus(terminal, flags)),
    );
  withOutput(withAllNamespaces(withCluster(status)), ["wide", "json", "yaml", "name"]);
  withExamples(status, "lifeboat status", "lifeboat status -A -o json");

  const describe = program
    .command("describe")
    .description("tell the story of one Backup or Restore")
    .argument("<name>", "its name, backup/NAME, restore/NAME or a backup's id", flag.nonEmpty)
    .action((name: string, flags: Flags) =>
      terminal.perform(async () => (await import("../cluster/describe.ts")).describe(terminal, name, flags)),
    );
  withOutput(withCluster(describe));
  withExamples(describe, "lifeboat describe daily-20261220031441-3fa9c1", "lifeboat describe restore/undo -n shop");

  const doctor = program
    .command("doctor")
    .description("check CRDs, operator, permissions, storages and targets")
    .option("--operator-namespace <name>", "where the operator runs (default: found by its Lease)", flag.name)
    .action((flags: DoctorFlags) =>
      terminal.perform(async () => (await import("../cluster/doctor.ts")).doctor(terminal, flags)),
    );
  withOutput(withAllNamespaces(withCluster(doctor)), ["json", "yaml"]);
  withExamples(doctor, "lifeboat doctor", "lifeboat doctor -A");
}
