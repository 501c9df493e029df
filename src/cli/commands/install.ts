import type { Command } from "commander";
import { EXIT } from "../exit-codes.ts";
import { type ClusterFlags, withExamples } from "../flags.ts";
import type { Terminal } from "../terminal.ts";

export function addInstallCommand(program: Command, terminal: Terminal): void {
  const command = program
    .command("install")
    .description("create or upgrade Lifeboat's CRDs in the cluster")
    .option("--kubeconfig <file>", "the kubeconfig to use")
    .option("--context <name>", "the kubeconfig's context to use")
    .action((flags: ClusterFlags) =>
      terminal.perform(async () => {
        const { KubeClient } = await import("../../kube/client.ts");
        const { installCrds } = await import("../../kube/install-crds.ts");
        using client = new KubeClient(flags);
        for await (const name of installCrds(client, terminal.signal)) terminal.print([`${name} applied`]);
        return EXIT.ok;
      }),
    );
  withExamples(command, "lifeboat install", "lifeboat install --context staging");
}
