import type { Command } from "commander";

export function addInstallCommand(program: Command): void {
  program
    .command("install")
    .description("create or upgrade Lifeboat's CRDs in the cluster")
    .option("--kubeconfig <file>", "the kubeconfig to use")
    .option("--context <name>", "the kubeconfig's context to use")
    .addHelpText("after", "\nExamples:\n  lifeboat install\n  lifeboat install --context staging")
    .action(async (flags: { kubeconfig?: string; context?: string }) => {
      const { KubeClient } = await import("../../kube/client.ts");
      const { installCrds } = await import("../../kube/install-crds.ts");
      using client = new KubeClient(flags);
      for await (const name of installCrds(client, new AbortController().signal)) console.log(`${name} applied`);
    });
}
