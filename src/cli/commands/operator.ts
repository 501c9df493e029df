import { type Command, InvalidArgumentError, Option } from "commander";
import { DEFAULT_DENIED_RANGES } from "../../base/address-policy.ts";
import { DURATION_PATTERN, parseDuration } from "../../base/duration.ts";

interface Flags {
  namespace?: string[];
  kubeconfig?: string;
  context?: string;
  homeNamespace?: string;
  installation?: string;
  listen: string;
  logLevel: string;
  maxRuns: number;
  maxJobs: number;
  jobImage?: string;
  jobImagePullPolicy: string;
  jobImagePullSecret?: string[];
  jobStartTimeout: string;
  leaseDuration: string;
  watchTimeout: string;
  shutdownGrace: string;
  allowAddress?: string[];
  denyAddress?: string[];
  filesystemRoot?: string[];
  grantFilesystem?: string[];
  grantIdentity?: string[];
  grantCrossNamespace?: string[];
}

export function addOperatorCommand(program: Command): void {
  program
    .command("operator")
    .description("reconcile, with the in-cluster account or KUBECONFIG")
    .option("-n, --namespace <name>", "watch only this namespace; repeatable (default: all)", collect)
    .option("--kubeconfig <file>", "the kubeconfig to use")
    .option("--context <name>", "the kubeconfig's context to use")
    .option(
      "--home-namespace <name>",
      "where the Lease and the installation's id live (default: the pod's or context's)",
    )
    .option("--installation <id>", "this installation's id in manifests (default: made up once)")
    .option("--listen <host:port>", "where to serve probes and metrics; port 0 takes a free one", "127.0.0.1:0")
    .addOption(
      new Option("--log-level <level>", "the least that is logged")
        .choices(["debug", "info", "warn", "error"])
        .default("info"),
    )
    .option("--max-runs <count>", "how many runs execute inside the operator at once", positiveInteger, 4)
    .option("--max-jobs <count>", "how many runs execute as Jobs at once", positiveInteger, 20)
    .option("--job-image <image>", "this release's image, for runs that execute as Jobs")
    .addOption(
      new Option("--job-image-pull-policy <policy>", "when nodes pull that image")
        .choices(["Always", "IfNotPresent", "Never"])
        .default("IfNotPresent"),
    )
    .option("--job-image-pull-secret <name>", "a pull Secret in each run's namespace; repeatable", collect)
    .option("--job-start-timeout <duration>", "how long a Job's pod may take to start", positiveDuration, "10m")
    .option("--lease-duration <duration>", "how long a silent leader keeps the lease", positiveDuration, "15s")
    .option(
      "--watch-timeout <duration>",
      "how often watches are renewed, which finds a silent one",
      positiveDuration,
      "30s",
    )
    .option("--shutdown-grace <duration>", "how long runs get to stop after SIGTERM", positiveDuration, "25s")
    .option("--allow-address <range>", "let URLs lead only to these ranges; repeatable", collect)
    .option("--deny-address <range>", "never let URLs lead here; repeatable (default: link-local)", collect)
    .option("--filesystem-root <dir>", "a folder under which filesystem storage may lie; repeatable", collect)
    .option("--grant-filesystem <namespace>", "let it use those folders; repeatable, or *", collect)
    .option("--grant-identity <namespace>", "let it use the operator's cloud identity; repeatable, or *", collect)
    .option("--grant-cross-namespace <namespace>", "let it restore other namespaces' backups through either", collect)
    .addHelpText("after", "\nExamples:\n  lifeboat operator\n  lifeboat operator -n shop -n billing --listen :8080")
    .action(operate);
}

async function operate(flags: Flags): Promise<void> {
  const shutdown = new AbortController();
  for (const signal of ["SIGTERM", "SIGINT"]) process.once(signal, () => shutdown.abort(new Error("Shutting down.")));
  const [{ KubeClient }, { runOperator }] = await Promise.all([
    import("../../kube/client.ts"),
    import("../../operator/main.ts"),
  ]);
  const client = new KubeClient(flags);
  const settings = {
    namespaces: [...new Set(flags.namespace)],
    homeNamespace: flags.homeNamespace ?? client.namespace,
    installation: flags.installation,
    listen: flags.listen,
    logLevel: flags.logLevel,
    maxRuns: flags.maxRuns,
    maxJobs: flags.maxJobs,
    jobs: {
      image: flags.jobImage,
      pullPolicy: flags.jobImagePullPolicy,
      pullSecrets: flags.jobImagePullSecret ?? [],
      startTimeoutMs: parseDuration(flags.jobStartTimeout),
    },
    leaseDurationMs: parseDuration(flags.leaseDuration),
    watchTimeoutMs: parseDuration(flags.watchTimeout),
    shutdownGraceMs: parseDuration(flags.shutdownGrace),
    policy: {
      allowAddresses: flags.allowAddress ?? [],
      denyAddresses: flags.denyAddress ?? DEFAULT_DENIED_RANGES,
      filesystemRoots: flags.filesystemRoot ?? [],
      grantFilesystem: flags.grantFilesystem ?? [],
      grantIdentity: flags.grantIdentity ?? [],
      grantCrossNamespace: flags.grantCrossNamespace ?? [],
    },
  };
  await runOperator(client, settings, shutdown.signal).catch((error) => {
    if (!shutdown.signal.aborted) throw error;
  });
  process.exit(0);
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, ...value.split(",").filter(Boolean)];
}

function positiveInteger(value: string): number {
  if (!/^[1-9]\d*$/.test(value)) throw new InvalidArgumentError("Give a whole number above 0.");
  return Number(value);
}

function positiveDuration(value: string): string {
  if (!DURATION_PATTERN.test(value) || parseDuration(value) === 0)
    throw new InvalidArgumentError("Write it like 15s or 2m.");
  return value;
}
