import { randomBytes } from "node:crypto";
import { basename, dirname, join } from "node:path";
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
  const call = async <T>(method: string, path: string, body?: object): Promise<T> => {
    const headers = { authorization: `Bearer ${address.token}`, "content-type": "application/apply-patch+yaml" };
    const reply = await send(method, address.url, path, { ca: address.ca, headers, body: JSON.stringify(body) });
    if (reply.status >= 300) throw new Error(`${method} ${path} answered ${reply.status}: ${reply.text}`);
    return JSON.parse(reply.text);
  };
  return {
    ...address,
    kubectl,
    get: (path) => call("GET", path),
    async apply(...items) {
      const input = JSON.stringify({ apiVersion: "v1", kind: "List", items });
      await kubectl(["apply", "--server-side", "--force-conflicts", "--validate=false", "-f", "-"], { input });
    },
    async createNamespace(prefix = "test") {
      const name = `${prefix}-${randomBytes(4).toString("hex")}`;
      // Applied, not created: on the node, the controller manager may make the account first.
      const ensure = (path: string, kind: string): Promise<unknown> =>
        call("PATCH", `${path}?fieldManager=lab`, { apiVersion: "v1", kind, metadata: { name: basename(path) } });
      await ensure(`/api/v1/namespaces/${name}`, "Namespace");
      await ensure(`/api/v1/namespaces/${name}/serviceaccounts/default`, "ServiceAccount");
      return name;
    },
  };
}
