import { isIP } from "node:net";
import type { TargetBlock } from "../../../api/engines/index.ts";
import { Failure } from "../../../base/failure.ts";
import { HttpClient, parseHttpUrl, type TlsSettings } from "../../../base/http.ts";
import { listNames } from "../../../base/text.ts";
import type { EngineReach } from "../../engine.ts";
import { readTls } from "../../tls.ts";
import { RestClient } from "./client.ts";
import type { Credentials } from "./login.ts";
import { describeServer, type Server } from "./server.ts";

/** A balancer that picks one of two nodes at random goes unnoticed once in 256 checks. */
const BALANCER_PROBES = 8;

/** The server keeps a backup's state on the node that took the request, so a run must stay with one. */
export interface Nodes extends Disposable {
  /** A node for new work. */
  choose(signal: AbortSignal): Promise<Server>;
  /** The node that had earlier work, or another if its pod is gone. */
  returnTo(pod: string | undefined, signal: AbortSignal): Promise<Server>;
}

export async function nodesOf(
  target: TargetBlock<"infinispan">,
  { secrets, pods, addresses }: EngineReach,
  signal: AbortSignal,
): Promise<Nodes> {
  const url = parseHttpUrl(target.url, "infinispan.url");
  const tls: TlsSettings = await readTls(target.tls, { url, secrets, signal });
  const credentials: Credentials | undefined =
    target.credentialsSecretRef &&
    (await secrets.read(target.credentialsSecretRef, { required: ["username", "password"] }, signal));
  if (credentials && /\p{Cc}/u.test(credentials.username)) {
    throw new Failure("InvalidSpec", "The username in the target's Secret has a control character. Remove it.");
  }
  // A certificate names the Service, not the pod's address.
  if (target.pod && !isIP(url.hostname.replace(/^\[|\]$/g, ""))) tls.servername ??= url.hostname;

  const newClient = (to: URL): RestClient => new RestClient(new HttpClient(to, { addresses, tls }), credentials);
  const clients = new Map<string, RestClient>();
  const clientFor = (to: URL): RestClient => {
    const client = clients.get(to.href) ?? newClient(to);
    clients.set(to.href, client);
    return client;
  };

  async function returnTo(name: string | undefined, signal: AbortSignal): Promise<Server> {
    if (!target.pod) return describeServer(clientFor(url), signal);
    const found = await pods.find(target.pod, signal);
    const pod = found.find((candidate) => candidate.name === name) ?? found[0];
    const podUrl = new URL(url);
    podUrl.hostname = isIP(pod.ip) === 6 ? `[${pod.ip}]` : pod.ip;
    return { ...(await describeServer(clientFor(podUrl), signal)), pod: pod.name };
  }

  let isOneNode = target.pod !== undefined;
  async function assertOneNode(first: Server): Promise<void> {
    if (isOneNode || first.nodes < 2) return;
    for (let probe = 0; probe < BALANCER_PROBES; probe++) {
      using client = newClient(url);
      const { nodeName } = await describeServer(client, first.signal);
      if (nodeName === first.nodeName) continue;
      throw new Failure(
        "InvalidSpec",
        `${url.origin} is load-balanced: the nodes ${listNames([first.nodeName, nodeName])} both answered, and a ` +
          "run must stay with one. Set infinispan.pod to the cluster's pods, or give one node's URL.",
      );
    }
    isOneNode = true;
  }

  return {
    returnTo,
    async choose(signal) {
      const server = await returnTo(undefined, signal);
      await assertOneNode(server);
      return server;
    },
    [Symbol.dispose]() {
      for (const client of clients.values()) client[Symbol.dispose]();
    },
  };
}
