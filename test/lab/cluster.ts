import { randomBytes } from "node:crypto";
import { dirname, join } from "node:path";
import { send } from "./http.ts";
import { run } from "./run.ts";

export interface ClusterAddress {
  url: string;
  /** An administrator's bearer token. */
  token: string;
  /** PEM. */
  ca: string;
  /** The path of an administrator's kubeconfig. */
  kubeconfig: string;
  kubectlPath: string;
}

export interface Cluster extends ClusterAddress {
  /** Gives stdout; throws with stderr when kubectl fails. */
  kubectl(args: string[], options?: { input?: string | Buffer }): Promise<string>;
  /** Reads an API path, such as /api/v1/nodes/lab. For polling: it costs far less than starting kubectl. */
  get<T = unknown>(path: string): Promise<T>;
  apply(...manifests: object[]): Promise<void>;
  /** Makes a namespace, with its default service account, and gives its unique name. */
  createNamespace(prefix?: string): Promise<string>;
}

export function connectCluster(address: ClusterAddress): Cluster {
  const env = {
    KUBECONFIG: address.kubeconfig,
    KUBECACHEDIR: join(dirname(address.kubeconfig), "kubectl-cache"),
    KUBERC: "off",
  };
  const kubectl: Cluster["kubectl"] = (args, options) => run(address.kubectlPath, args, { ...options, env });
  const apply: Cluster["apply"] = async (...items) => {
    await kubectl(["apply", "--server-side", "--force-conflicts", "-f", "-"], {
      input: JSON.stringify({ apiVersion: "v1", kind: "List", items }),
    });
  };
  return {
    ...address,
    kubectl,
    apply,
    async get(path) {
      const headers = { authorization: `Bearer ${address.token}` };
      const reply = await send("GET", address.url, path, { ca: address.ca, headers });
      if (reply.status !== 200) throw new Error(`GET ${path} answered ${reply.status}: ${reply.text}`);
      return JSON.parse(reply.text);
    },
    async createNamespace(prefix = "test") {
      const name = `${prefix}-${randomBytes(4).toString("hex")}`;
      await apply(
        { apiVersion: "v1", kind: "Namespace", metadata: { name } },
        { apiVersion: "v1", kind: "ServiceAccount", metadata: { name: "default", namespace: name } },
      );
      return name;
    },
  };
}
