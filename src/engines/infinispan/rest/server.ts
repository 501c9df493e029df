import * as z from "zod";
import { Failure } from "../../../base/failure.ts";
import { printable } from "../../../base/text.ts";
import { parseVersion, type Version } from "../../../base/version.ts";
import { parseJson, type RestClient } from "./client.ts";

export const V2 = "/rest/v2";
const OLDEST_MAJOR = 14;

/** One node, as one run sees it. */
export interface Server {
  client: RestClient;
  signal: AbortSignal;
  /** The pod that it runs in, if the target names pods. */
  pod?: string | undefined;
  /** The path under which the container's backups and restores are. */
  base: string;
  container: string;
  version: string;
  versionNumbers: Version;
  nodeName: string;
  nodes: number;
  /** A cluster of one node is clustered too. */
  isClustered: boolean;
  isCrossSite: boolean;
  /** Each member's name with its transport address. Empty for a server that is not clustered. */
  members: string[];
}

const infoSchema = z.object({
  version: z.string().max(100),
  name: z.string(),
  node_address: z.string(),
  cluster_size: z.int(),
  cluster_members: z.array(z.string()).catch([]),
  cluster_members_physical_addresses: z.array(z.string()).catch([]),
  cache_manager_status: z.string(),
  local_site: z.string().nullish(),
});

export async function describeServer(client: RestClient, signal: AbortSignal): Promise<Server> {
  const get = async (path: string): Promise<unknown> => {
    const request = { method: "GET", path, headers: { accept: "application/json" }, silenceMs: 20_000, signal };
    const answer = await client.ask(request);
    if (answer.status >= 502 && answer.status <= 504) throw client.unexpected(request, answer);
    return answer.status === 200 ? parseJson(answer.text) : undefined;
  };
  let base = `${V2}/container`;
  let info = infoSchema.safeParse(await get(base)).data;
  if (!info) {
    // Before 15, the container is addressed by its name.
    const names = z.array(z.string()).safeParse(await get(`${V2}/server/cache-managers`)).data;
    base = `${V2}/cache-managers/${encodeURIComponent(names?.[0] ?? "default")}`;
    info = infoSchema.safeParse(await get(base)).data;
  }
  const versionNumbers = info && parseVersion(info.version);
  if (!info || !versionNumbers) {
    throw new Failure(
      "WrongEngine",
      `${client.origin} does not answer as Infinispan does. Check the target's URL: the port is usually 11222, ` +
        "and the path must not include /rest.",
    );
  }
  const version = printable(info.version);
  if (versionNumbers[0] < OLDEST_MAJOR) {
    throw new Failure("Unsupported", `Infinispan ${version} is too old. Upgrade it to ${OLDEST_MAJOR} or later.`);
  }
  if (info.cache_manager_status !== "RUNNING") {
    throw new Failure("TargetBusy", `Infinispan is ${printable(info.cache_manager_status)}. Wait until it is running.`);
  }
  return {
    client,
    signal,
    base,
    container: info.name,
    version,
    versionNumbers,
    nodeName: info.node_address,
    nodes: info.cluster_size,
    isClustered: info.node_address !== "local",
    isCrossSite: !["", "local", "N/A"].includes(info.local_site ?? ""),
    members: membersOf(info),
  };
}

/** Neither will do alone: installations reuse both node names and addresses. */
function membersOf(info: z.output<typeof infoSchema>): string[] {
  const { node_address: self, cluster_members: names, cluster_members_physical_addresses: addresses } = info;
  if (self === "local" || names.length !== addresses.length) return [];
  return names.map((name, index) => `${name} ${addresses[index]}`);
}
