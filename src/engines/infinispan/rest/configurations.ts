import { isDeepStrictEqual } from "node:util";
import * as z from "zod";
import { type Answer, parseJson } from "./client.ts";
import { type Server, V2 } from "./server.ts";

/** A cache's or template's configuration, as the target itself words it. */
export interface Configuration {
  /** Such as "distributed". */
  type: string;
  settings: Record<string, unknown>;
}

const object = z.record(z.string(), z.unknown());
const mediaType = z.object({ "media-type": z.string().optional() });
const encoding = mediaType.extend({ key: mediaType.optional(), value: mediaType.optional() });

/** All at once: unlike a cache's own route, this one also answers for a blocked cache. */
export async function listConfigurations({ client, base, signal }: Server): Promise<Map<string, Configuration>> {
  const listing = z.array(z.object({ name: z.string(), configuration: z.unknown() }));
  const all = await client.json({ method: "GET", path: `${base}/cache-configs`, signal }, listing);
  return new Map(
    all.flatMap(({ name, configuration }) => {
      const found = unwrap(configuration);
      return found ? [[name, found]] : [];
    }),
  );
}

/** Has the server parse XML, which creates nothing. Gives its complaint if it cannot. */
export async function interpret(server: Server, xml: Buffer): Promise<Configuration | { complaint: string }> {
  const { status, text } = await convert(server, xml);
  return (status === 200 && unwrap(parseJson(text))) || { complaint: text };
}

/** No route tells, but the parser words its complaint differently for a class that it finds and cannot use. */
export async function hasClass(server: Server, className: string): Promise<boolean> {
  if (!/^[\p{L}\p{N}_$.]+$/u.test(className)) return false;
  const { text } = await convert(server, Buffer.from(`<distributed-cache key-partitioner="${className}"/>`));
  return !text.includes("Cannot instantiate class");
}

function convert({ client, signal }: Server, body: Buffer): Promise<Answer> {
  const headers = { "content-type": "application/xml", accept: "application/json" };
  return client.expect({ method: "POST", path: `${V2}/caches?action=convert`, headers, body, signal }, [400, 500]);
}

/** The server sends `{name: {"local-cache": {…}}}`, or only the inner part. */
function unwrap(json: unknown): Configuration | undefined {
  const only = (value: unknown): [string, unknown] => Object.entries(object.safeParse(value).data ?? {})[0] ?? ["", {}];
  const outer = only(json);
  for (const [element, body] of [only(outer[1]), outer]) {
    const type = /^(local|distributed|replicated|invalidation|scattered)-cache(-configuration)?$/.exec(element)?.[1];
    // The name of the template that it came from makes no difference to a cache.
    const { configuration: _template, name: _name, ...settings } = object.safeParse(body).data ?? {};
    if (type) return { type, settings };
  }
  return undefined;
}

export function isSameConfiguration(a: Configuration, b: Configuration | undefined): boolean {
  return isDeepStrictEqual(a, b);
}

/** One media type, or the keys' and the values'. */
export function encodingOf({ settings }: Configuration): string {
  const given = encoding.safeParse(settings.encoding).data;
  const [key, value] = [given?.key, given?.value].map(
    (side) => side?.["media-type"] ?? given?.["media-type"] ?? "application/unknown",
  );
  return key === value ? `${key}` : `${key} (keys) and ${value} (values)`;
}

/** Whether the cache drops entries by itself, so that its size proves nothing. */
export function dropsEntries({ type, settings }: Configuration): boolean {
  const limits = (group: string, keys: string[]): boolean =>
    keys.some((key) => Number.parseFloat(String(object.safeParse(settings[group]).data?.[key])) > 0);
  const evicts = limits("memory", ["max-count", "max-size"]) && !settings.persistence;
  return evicts || limits("expiration", ["lifespan", "max-idle"]) || type === "invalidation";
}
