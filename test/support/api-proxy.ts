import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { makeCertificates } from "../lab/certificates.ts";
import { kubeconfigFor } from "../lab/control-plane.ts";
import { tempDir } from "../lab/leftovers.ts";
import { startProxy } from "./proxy.ts";

/** A fault proxy in front of the API server, with a `kubeconfig` that leads through it. */
export async function startApiProxy(cluster) {
  const { ca, server } = await makeCertificates();
  const proxy = await startProxy(cluster.url, { ca: cluster.ca, tls: server });
  const kubeconfig = join(tempDir("kubeconfig").path, "config");
  writeFileSync(kubeconfig, kubeconfigFor({ url: proxy.url, ca, token: cluster.token }));
  return Object.assign(proxy, { kubeconfig });
}
