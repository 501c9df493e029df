import { generateKeyPairSync, randomBytes } from "node:crypto";
import { mkdtemp, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { ensureKube } from "./build/go.ts";
import { type Cluster, connectCluster } from "./cluster.ts";
import { type Daemon, startDaemon } from "./daemon.ts";
import { send } from "./http.ts";
import { tempDir } from "./leftovers.ts";
import { onFreePorts } from "./ports.ts";

export interface ControlPlaneOptions {
  bindHost?: string;
  /** A folder with etcd, kube-apiserver and kubectl. */
  bin?: string;
  apiServerArgs?: string[];
}

export interface ControlPlane extends Cluster {
  caFile: string;
  serviceAccountKeyFile: string;
  /** Kills the API server, runs `whileDown`, and waits until it is back on the same port with the same data. */
  restartApiServer(whileDown?: () => Promise<unknown>): Promise<void>;
  stop(): Promise<void>;
}

/** etcd and an API server with RBAC. Nothing collects garbage or runs pods. */
export async function startControlPlane(options: ControlPlaneOptions = {}): Promise<ControlPlane> {
  const { bindHost = "127.0.0.1", apiServerArgs = [] } = options;
  const bin = options.bin ?? (await ensureKube());
  const temp = tempDir("kube");
  const dir = temp.path;
  const token = randomBytes(16).toString("hex");
  const caFile = join(dir, "apiserver.crt");
  const serviceAccountKeyFile = join(dir, "service-account.key");
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  await writeFile(serviceAccountKeyFile, privateKey.export({ type: "sec1", format: "pem" }));
  await writeFile(join(dir, "tokens.csv"), `${token},admin,admin,system:masters\n`);

  const etcd = await startEtcd(bin, dir);
  const startApiServer = (port: number): Promise<Daemon> =>
    startDaemon({
      program: join(bin, "kube-apiserver"),
      dir,
      args: [
        `--etcd-servers=${etcd.url}`,
        `--bind-address=${bindHost}`,
        `--advertise-address=${bindHost}`,
        `--secure-port=${port}`,
        `--cert-dir=${dir}`,
        "--token-auth-file=tokens.csv",
        "--authorization-mode=RBAC",
        "--service-account-issuer=https://lab.test",
        `--service-account-key-file=${serviceAccountKeyFile}`,
        `--service-account-signing-key-file=${serviceAccountKeyFile}`,
        "--service-cluster-ip-range=10.96.0.0/24",
        // The default reconciler refuses a loopback address.
        "--endpoint-reconciler-type=none",
        ...apiServerArgs,
      ],
      async ready() {
        const access = { ca: await readFile(caFile, "utf8"), headers: { authorization: `Bearer ${token}` } };
        const answers = async (path: string): Promise<boolean> =>
          (await send("GET", `https://${bindHost}:${port}`, path, access)).status === 200;
        return (await answers("/readyz")) && answers("/api/v1/namespaces/default");
      },
    });
  const started = await onFreePorts(["port"], async ({ port }) => ({ port, daemon: await startApiServer(port) })).catch(
    async (error) => {
      await etcd.kill();
      throw error;
    },
  );

  const url = `https://${bindHost}:${started.port}`;
  const ca = await readFile(caFile, "utf8");
  const kubeconfig = join(dir, "kubeconfig");
  await writeFile(kubeconfig, kubeconfigFor({ url, ca, token }), { mode: 0o600 });
  return {
    ...connectCluster({ url, ca, token, kubeconfig, kubectlPath: join(bin, "kubectl") }),
    caFile,
    serviceAccountKeyFile,
    async restartApiServer(whileDown) {
      await started.daemon.kill();
      await whileDown?.();
      started.daemon = await startApiServer(started.port);
    },
    async stop() {
      await Promise.all([started.daemon.kill(), etcd.kill()]);
      await temp.remove();
    },
  };
}

/** The text of a kubeconfig: for another user's token, say, or for a proxy in front of the API server. */
export function kubeconfigFor({ url, ca, token }: { url: string; ca?: string; token: string }): string {
  const trust = ca ? { "certificate-authority-data": btoa(ca) } : { "insecure-skip-tls-verify": true };
  return JSON.stringify({
    apiVersion: "v1",
    kind: "Config",
    clusters: [{ name: "lab", cluster: { server: url, ...trust } }],
    users: [{ name: "lab", user: { token } }],
    contexts: [{ name: "lab", context: { cluster: "lab", user: "lab", namespace: "default" } }],
    "current-context": "lab",
  });
}

function startEtcd(bin: string, dir: string): Promise<Daemon & { url: string }> {
  return onFreePorts(["client", "peer"], async (ports) => {
    const url = `http://127.0.0.1:${ports.client}`;
    const daemon = await startDaemon({
      program: join(bin, "etcd"),
      dir,
      args: [
        `--data-dir=${await mkdtemp(join(dir, "etcd-"))}`,
        `--listen-client-urls=${url}`,
        `--advertise-client-urls=${url}`,
        `--listen-peer-urls=http://127.0.0.1:${ports.peer}`,
        "--unsafe-no-fsync",
      ],
      ready: (log) => log().includes("ready to serve client requests"),
    });
    return { ...daemon, url };
  });
}
