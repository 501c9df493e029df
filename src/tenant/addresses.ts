import { hash } from "node:crypto";
import { enginesIn } from "../api/engines/index.ts";
import type { Environment } from "../api/environment.ts";
import type { TargetSpec } from "../api/target.ts";
import { canonicalJson } from "../base/canonical.ts";
import type { Pod, PodQuery } from "../base/pods.ts";
import { steeringVariables } from "./variables.ts";

/** The fields, in any engine's block, that say where its database is. */
interface Whereabouts {
  url?: string;
  pod?: PodQuery;
  claimName?: string;
  backup?: string[];
  restore?: string[];
  env?: Environment;
}

function whereaboutsOf(spec: TargetSpec): Whereabouts {
  const [engine] = enginesIn(spec);
  return (engine && (spec[engine] as Whereabouts)) ?? {};
}

/** The `pod` of a target's engine block, if it has one. */
export function enginePodOf(spec: TargetSpec): PodQuery | undefined {
  return whereaboutsOf(spec).pod;
}

/**
 * Digests of the ways that lead to a target's database. Two targets that share one reach the same database.
 * Without `pods`, which the target's query chose, they follow from the spec alone and so may be stored.
 */
export function addressesOf(spec: TargetSpec, namespace: string, pods: Pod[] = []): string[] {
  const { url, pod, claimName, backup, restore, env } = whereaboutsOf(spec);
  const server = url === undefined ? undefined : serverOf(url, namespace);
  const own: unknown[] = claimName === undefined ? [] : [["claim", claimName]];
  const shared: unknown[] = [];
  if (server) own.push(["url", server]);
  // With a pod, the URL's host is never asked, so it must not claim a database that another namespace uses.
  if (server && !pod) shared.push(["url", server]);
  if (server) shared.push(...pods.map(({ ip }) => ["url", { ...server, host: ip }]));

  // One pod may hold many databases. Only the commands and their variables tell them apart.
  const variables = steeringVariables(env);
  const ways = backup ? [{ backup, variables }, ...(restore ? [{ restore, variables }] : [])] : [server?.port];
  const places = pod ? [pod.name ?? pod.selector, ...pods.map(({ name }) => name)] : backup ? ["this machine"] : [];
  for (const place of places) own.push(...ways.map((way) => ["pod", place, way]));
  return [...new Set([...own.map((one) => [namespace, one]), ...shared].map(digestOf))];
}

/** The address for a name that a running database gives itself. */
export function addressOfIdentity(identity: string): string {
  return digestOf(["identity", identity]);
}

/** Whether a target still leads to a database that had these addresses. Under another pod, the same URL does not. */
export function stillLeadsTo(recorded: readonly string[], spec: TargetSpec, namespace: string): boolean {
  const { url, pod } = whereaboutsOf(spec);
  const unasked = pod && url !== undefined && digestOf([namespace, ["url", serverOf(url, namespace)]]);
  return addressesOf(spec, namespace).some((address) => address !== unasked && recorded.includes(address));
}

export function overlaps(some: readonly string[], others: readonly string[]): boolean {
  return some.some((address) => others.includes(address));
}

/** One spelling for the several that a Service, or this machine, has. */
function serverOf(text: string, namespace: string): { host: string; port: string; path: string } {
  const url = URL.parse(text);
  const name = (url?.hostname ?? text).replace(/^\[|\]$|\.$/g, "").replace(/\.svc(\.cluster\.local)?$/, "");
  const host = /^(localhost|::1)$/.test(name) ? "127.0.0.1" : /[.:]/.test(name) ? name : `${name}.${namespace}`;
  const port = url?.port || (url?.protocol === "https:" ? "443" : "80");
  return { host, port, path: url?.pathname.replace(/\/+$/, "") ?? "" };
}

function digestOf(address: unknown): string {
  return hash("sha256", canonicalJson(address)).slice(0, 16);
}
