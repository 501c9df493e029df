import * as z from "zod";
import { Failure, toFailure } from "../../base/failure.ts";
import { type Client, isSuccess } from "./client.ts";

const nodeStatus = z.object({ nodeState: z.string(), endpoint: z.string().nullish(), address: z.string().nullish() });
const VOTING_STATES = new Set(["LEADER", "FOLLOWER"]);

interface Writer {
  client: Client;
  isCluster: boolean;
}

/** Where recovery requests go: a single server, the cluster proxy or the leader. Fails without a quorum. */
export async function findWriter(client: Client, signal: AbortSignal): Promise<Writer> {
  const nodes = await listNodes(client, signal);
  if (nodes.length === 0) return { client, isCluster: false };

  const leader = nodes.find(({ nodeState }) => nodeState === "LEADER");
  const voting = nodes.filter(({ nodeState }) => VOTING_STATES.has(nodeState)).length;
  if (!leader || voting * 2 <= nodes.length) {
    throw new Failure(
      "TargetBusy",
      `The GraphDB cluster has no quorum: ${voting} of ${nodes.length} nodes are in sync, ` +
        `${leader ? "with a" : "and there is no"} leader. Bring a majority of them back.`,
    );
  }
  if (await isProxy(client, signal)) return { client, isCluster: true };
  const own = await client.getJson("/rest/cluster/node/status", nodeStatus, "report its state", signal);
  const isLeader = !own || own.nodeState === "LEADER";
  return { client: isLeader ? client : client.peer(leader.endpoint ?? ""), isCluster: true };
}

/**
 * A cluster's proxy and each of its nodes list the same members. Only a full host name tells one cluster from another,
 * and a single server has no name for itself at all.
 */
export async function identify(client: Client, signal: AbortSignal): Promise<string[]> {
  const members = (await listNodes(client, signal)).flatMap(({ address }) => address ?? []);
  return members.filter((address) => /^[^.]+\.[^.]+\.[^:]*[a-z]\.?:\d+$/i.test(address)).map((one) => `graphdb ${one}`);
}

async function listNodes(client: Client, signal: AbortSignal): Promise<z.output<typeof nodeStatus>[]> {
  return (await client.getJson("/rest/cluster/group/status", z.array(nodeStatus), "list its nodes", signal)) ?? [];
}

async function isProxy(client: Client, signal: AbortSignal): Promise<boolean> {
  const reply = await client.send({ method: "GET", path: "/proxy/ready", signal });
  // A node's Workbench may answer any unknown path with its own page.
  return isSuccess(reply) && !reply.text.trimStart().startsWith("<");
}

/** A restore passes through the Raft log and stays in it. Gives a warning, as the data is restored either way. */
export async function truncateLog(client: Client, signal: AbortSignal): Promise<string[]> {
  try {
    const reply = await client.send({ method: "POST", path: "/rest/cluster/truncate-log", signal });
    if (!isSuccess(reply)) throw client.refusal(reply, "truncate it");
    return [];
  } catch (error) {
    signal.throwIfAborted();
    return [`The transaction log still holds the restore; truncate it to free the space. ${toFailure(error).message}`];
  }
}
