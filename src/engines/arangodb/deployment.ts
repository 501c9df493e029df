import * as z from "zod";
import { Failure } from "../../base/failure.ts";
import { printable } from "../../base/text.ts";
import { type Client, isSuccess } from "./client.ts";

export interface Deployment {
  version: string;
  isCluster: boolean;
}

export async function readDeployment(client: Client, signal: AbortSignal): Promise<Deployment> {
  const reply = await client.send({ method: "GET", path: "/_api/version" }, signal);
  if (reply.status === 404) throw client.notArangoDb("tell its version");
  const { version } = client.parse(
    reply,
    z.object({ server: z.literal("arango"), version: z.string() }),
    "tell its version",
  );
  const path = "/_admin/server/role";
  const { role } = await client.ask({ method: "GET", path }, z.object({ role: z.string() }), "tell its role", signal);
  if (role !== "SINGLE" && role !== "COORDINATOR") {
    throw new Failure(
      "InvalidSpec",
      `The URL leads to a server in the role ${printable(role, 40)}. Name a Coordinator.`,
    );
  }
  return { version: printable(version, 60), isCluster: role === "COORDINATOR" };
}

const health = z.object({ Health: z.record(z.string(), z.object({ Role: z.string(), Status: z.string() })) });

export async function readDbServers(client: Client, signal: AbortSignal): Promise<{ count: number; areGood: boolean }> {
  const call = { method: "GET", path: "/_admin/cluster/health" } as const;
  const { Health } = await client.ask(call, health, "report the cluster's health", signal);
  const servers = Object.values(Health).filter(({ Role }) => Role.toUpperCase() === "DBSERVER");
  return { count: servers.length, areGood: servers.every(({ Status }) => Status === "GOOD") };
}

/** A cluster's id, or a single server's. Both are kept on disk, outside of what a hot backup replaces. */
export async function identify(client: Client, signal: AbortSignal): Promise<string[]> {
  const id = z.string().min(1).optional();
  let found: string | undefined;
  if ((await readDeployment(client, signal)).isCluster) {
    const call = { method: "GET", path: "/_admin/cluster/health" } as const;
    found = (await client.ask(call, z.object({ ClusterId: id }), "tell its id", signal)).ClusterId;
  } else {
    const call = { method: "POST", path: "/_admin/backup/list" } as const;
    found = (await client.ask(call, z.object({ result: z.object({ server: id }) }), "tell its id", signal)).result
      .server;
  }
  return found ? [`arangodb ${found}`] : [];
}

/** In seconds. Undefined when both statistics, which 4.x lacks, and metrics are off. */
export async function readUptime(client: Client, signal: AbortSignal): Promise<number | undefined> {
  const statistics = await client.send({ method: "GET", path: "/_admin/statistics" }, signal);
  if (statistics.status !== 404) {
    return client.parse(statistics, z.object({ server: z.object({ uptime: z.number() }) }), "tell its uptime").server
      .uptime;
  }
  const metrics = await client.send({ method: "GET", path: "/_admin/metrics" }, signal);
  if (!isSuccess(metrics) && metrics.status !== 404) throw client.refusal(metrics, "tell its uptime");
  const seconds = /^arangodb_server_statistics_server_uptime_total(?:\{.*\})? *([\d.e+]+)/m.exec(metrics.text)?.[1];
  return seconds === undefined ? undefined : Number(seconds);
}

/** Needs no login. */
export async function isAvailable(client: Client, signal: AbortSignal): Promise<boolean> {
  return isSuccess(await client.send({ method: "GET", path: "/_admin/server/availability" }, signal));
}
