import type { Command } from "commander";
import { Failure } from "../../base/failure.ts";
import { ORDER_VARIABLE } from "../../executors/job/order.ts";

/** What the container of a run's Job executes. */
export function addJobCommand(program: Command): void {
  program.command("job", { hidden: true }).action(async () => {
    const order = process.env[ORDER_VARIABLE];
    if (!order) {
      throw new Failure(
        "InvalidSpec",
        'Only the operator\'s Jobs use this command. For a run by hand, use "lifeboat run".',
      );
    }
    const shutdown = new AbortController();
    process.on("SIGTERM", () => shutdown.abort(new Failure("Interrupted", "The pod was told to end.")));
    const [{ KubeClient }, { runJob }] = await Promise.all([
      import("../../kube/client.ts"),
      import("../../operator/job.ts"),
    ]);
    await runJob(new KubeClient(), JSON.parse(order), shutdown.signal).catch((error: Failure) => {
      console.error(error.message);
      process.exit(1);
    });
    process.exit(0);
  });
}
