import { existsSync, readdirSync } from "node:fs";
import { chmod, mkdtemp } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { eventually } from "../support/eventually.ts";
import { type Cluster, connectCluster } from "./cluster.ts";
import { send } from "./http.ts";
import { nodeAddress } from "./node/address.ts";
import { BUSYBOX_IMAGE } from "./node/images.ts";

export { NODE_HOST } from "./node/address.ts";
export { BUSYBOX_IMAGE, importImage } from "./node/images.ts";

/** An empty folder, unless `hostPath` or `claimName` is given. */
export interface Mount {
  path: string;
  hostPath?: string;
  claimName?: string;
  readOnly?: boolean;
}

export interface PodOptions {
  namespace: string;
  name: string;
  labels?: Record<string, string>;
  /** Busybox, asleep, unless given. */
  image?: string;
  command?: string[];
  env?: Record<string, string>;
  /** The container's name; "main" unless given. */
  container?: string;
  user?: number;
  readOnlyRoot?: boolean;
  /** Put this machine's programs on the PATH, ahead of busybox, with PostgreSQL and this Node. */
  hostTools?: boolean;
  mounts?: Mount[];
}

export interface Pod {
  namespace: string;
  name: string;
  ip: string;
  /** Gives stdout; throws when the command fails. */
  exec(command: string[], options?: { input?: string | Buffer }): Promise<string>;
  remove(): Promise<void>;
}

const HOST_FOLDERS = ["/usr", "/lib", "/lib64", "/etc/alternatives", "/etc/passwd", "/etc/group"];
const POSTGRESQL = "/usr/lib/postgresql";

export async function startPod(options: PodOptions): Promise<Pod> {
  const { namespace, name } = options;
  const cluster = nodeCluster();
  const kubectl: Cluster["kubectl"] = (args, input) => cluster.kubectl(["--namespace", namespace, ...args], input);
  await cluster.apply(podManifest(options));
  const ip = await eventually(
    async () => {
      const { status } = await cluster.get<{
        status: { podIP?: string; conditions?: { type: string; status: string }[] };
      }>(`/api/v1/namespaces/${namespace}/pods/${name}`);
      if (status.podIP && status.conditions?.some((c) => c.type === "Ready" && c.status === "True"))
        return status.podIP;
      throw new Error("not Ready");
    },
    { timeoutMs: 150_000 },
  ).catch(async () => {
    const log = await kubectl(["logs", name, "--tail=30"]).catch(String);
    throw new Error(`Pod ${name} did not become Ready.\n${await kubectl(["describe", "pod", name])}\n${log}`);
  });
  return {
    namespace,
    name,
    ip,
    exec: (command, input) => kubectl(["exec", ...(input?.input ? ["-i"] : []), name, "--", ...command], input),
    async remove() {
      await kubectl(["delete", "pod", name, "--ignore-not-found"]);
    },
  };
}

/** A bound claim, whose files a test can read and write at `hostPath`. */
export async function createClaim({
  namespace,
  name,
}: {
  namespace: string;
  name: string;
}): Promise<{ name: string; hostPath: string }> {
  const cluster = nodeCluster();
  const hostPath = await mkdtemp(join(tmpdir(), "claim-"));
  await chmod(hostPath, 0o777);
  const volumeName = `${namespace}-${name}`;
  const common = { accessModes: ["ReadWriteOnce"], storageClassName: "" };
  const size = { storage: "10Gi" };
  const onThisNode = { matchExpressions: [{ key: "kubernetes.io/hostname", operator: "In", values: ["lab"] }] };
  await cluster.apply(
    {
      apiVersion: "v1",
      kind: "PersistentVolume",
      metadata: { name: volumeName },
      spec: {
        ...common,
        capacity: size,
        hostPath: { path: hostPath },
        claimRef: { namespace, name },
        nodeAffinity: { required: { nodeSelectorTerms: [onThisNode] } },
      },
    },
    {
      apiVersion: "v1",
      kind: "PersistentVolumeClaim",
      metadata: { namespace, name },
      spec: { ...common, volumeName, resources: { requests: size } },
    },
  );
  const path = `/api/v1/namespaces/${namespace}/persistentvolumeclaims/${name}`;
  await eventually(async () => (await cluster.get<{ status: { phase: string } }>(path)).status.phase === "Bound");
  return { name, hostPath };
}

/** Kills the node's API server, and waits until it is back. */
export async function restartApiServer(): Promise<void> {
  const reply = await send("POST", nodeAddress().restartUrl, "/");
  if (reply.status !== 200) throw new Error(reply.text);
}

function nodeCluster(): Cluster {
  return connectCluster(nodeAddress().cluster);
}

function podManifest(options: PodOptions): object {
  const { namespace, name, labels, command, image = BUSYBOX_IMAGE, container = "main", hostTools } = options;
  const mounts = [...(hostTools ? hostToolMounts() : []), ...(options.mounts ?? [])];
  const env = { ...(hostTools ? { PATH: hostToolPath() } : {}), ...options.env };
  return {
    apiVersion: "v1",
    kind: "Pod",
    metadata: { namespace, name, labels },
    spec: {
      terminationGracePeriodSeconds: 1,
      automountServiceAccountToken: false,
      containers: [
        {
          name: container,
          image,
          imagePullPolicy: "Never",
          command,
          env: Object.entries(env).map(([key, value]) => ({ name: key, value })),
          securityContext: { runAsUser: options.user, readOnlyRootFilesystem: options.readOnlyRoot },
          volumeMounts: mounts.map(({ path, readOnly }, i) => ({ name: `mount-${i}`, mountPath: path, readOnly })),
        },
      ],
      volumes: mounts.map((mount, i) => ({ name: `mount-${i}`, ...volumeSource(mount) })),
    },
  };
}

function volumeSource({ hostPath, claimName }: Mount): object {
  if (hostPath) return { hostPath: { path: hostPath } };
  return claimName ? { persistentVolumeClaim: { claimName } } : { emptyDir: {} };
}

function hostToolMounts(): Mount[] {
  const folders = HOST_FOLDERS.filter((path) => existsSync(path)).map((path) => ({ path, hostPath: path }));
  return [...folders, { path: "/opt/node/node", hostPath: process.execPath }].map((mount) => ({
    ...mount,
    readOnly: true,
  }));
}

function hostToolPath(): string {
  const postgresql = readdirSync(POSTGRESQL).map((version) => join(POSTGRESQL, version, "bin"));
  return ["/opt/node", ...postgresql, "/usr/bin", "/bin"].join(":");
}
