// Runs inside fence.sh: starts the cluster and S3, then the command in its arguments. The fence ends them all.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { ensureKubeNode } from "../build/go.ts";
import { type ControlPlane, startControlPlane } from "../control-plane.ts";
import { runAttached } from "../run.ts";
import { startS3 } from "../s3.ts";
import { NODE_HOST, type NodeAddress } from "./address.ts";
import { startContainerd, startControllers, startKubelet } from "./kubelet.ts";

async function serveRestarts(cluster: ControlPlane): Promise<string> {
  const server = createServer((_, response) => {
    cluster.restartApiServer().then(
      () => response.end(),
      (error) => response.writeHead(500).end(String(error)),
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

const dir = process.env.LAB_DIR;
if (!dir) throw new Error("A kubelet must not run outside fence.sh. Use runOnNode().");
const bin = await ensureKubeNode();
const [cluster, s3] = await Promise.all([
  startControlPlane({ bin, bindHost: NODE_HOST, apiServerArgs: ["--kubelet-preferred-address-types=InternalIP"] }),
  startS3({ bindHost: NODE_HOST }),
  startContainerd(dir),
]);
await Promise.all([startControllers(bin, dir, cluster), startKubelet(bin, dir, cluster)]);

const { url, token, ca, kubeconfig, kubectlPath } = cluster;
const { endpoint, region, credentials } = s3;
const address: NodeAddress = {
  cluster: { url, token, ca, kubeconfig, kubectlPath },
  s3: { endpoint, region, credentials },
  restartUrl: await serveRestarts(cluster),
};
Object.assign(process.env, {
  PATH: `${bin}:${process.env.PATH}`,
  KUBECONFIG: kubeconfig,
  LAB_NODE: JSON.stringify(address),
  LAB_S3_ENDPOINT: endpoint,
  AWS_ACCESS_KEY_ID: credentials.accessKeyId,
  AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
});
const code = await runAttached(process.argv.slice(2));
await s3.stop();
process.exit(code);
