import { type Element, XMLSerializer } from "@xmldom/xmldom";
import { Failure } from "../../../base/failure.ts";
import { listNames } from "../../../base/text.ts";
import { compareVersions } from "../../../base/version.ts";
import { descendants, parseDefinition, typeOf } from "../archive/xml.ts";
import { label } from "../parts.ts";
import type { Server } from "../rest/server.ts";

type Target = Pick<Server, "isClustered" | "isCrossSite" | "nodes" | "versionNumbers">;

export interface Wishes {
  name: string;
  /** Such as "replicated". */
  type?: string | undefined;
  keepTopology: boolean;
  /** How many nodes the backup was made of, if it says. */
  sourceNodes?: number | undefined;
}

export interface Adapted {
  xml: Buffer;
  /** How it differs from the backup. */
  notes: string[];
  indexedEntities: string[];
  /** Stores that keep the entries outside the server. */
  externalStores: string[];
}

const DEFAULT_OWNERS = 2;
const SCATTERED = ["invalidation-batch-size", "bias-acquisition", "bias-lifespan"];
const DISTRIBUTED = ["owners", "l1-lifespan", "l1-cleanup-interval", "capacity-factor", "capacity", "groups"];
const CROSS_SITE = ["backups", "backup-for"];
const CLUSTERED = ["mode", "segments", "remote-timeout", "key-partitioner", "state-transfer", "partition-handling"];

/** The attributes and child elements that a cache loses when it becomes one of each type. */
const DROPPED: Record<string, string[]> = {
  local: [...SCATTERED, ...DISTRIBUTED, ...CLUSTERED, ...CROSS_SITE, "consistent-hash-factory"],
  replicated: [...SCATTERED, ...DISTRIBUTED, "simple-cache", "consistent-hash-factory"],
  distributed: [...SCATTERED, "simple-cache", "consistent-hash-factory"],
};

/** Rewrites a cache's archived configuration to what the user asked for and the target can run. */
export function adaptCache(cache: { name: string; definition: Buffer }, wishes: Wishes, target: Target): Adapted {
  const { document, definition } = parseDefinition(cache.definition, cache.name);
  const subject = label("cache", cache.name);
  const notes: string[] = [];
  const giveWay = (lack: string, note: string): void => {
    if (!wishes.keepTopology) return void notes.push(`${note}, as ${lack}.`);
    throw new Failure(
      "IncompatibleTarget",
      `The ${subject} cannot keep its layout: ${lack}. Restore to a matching cluster, or remove keepTopology.`,
    );
  };

  const original = typeOf(definition);
  let type = wishes.type ?? original;
  if (type !== "local" && !target.isClustered) {
    if (wishes.type) {
      throw new Failure(
        "IncompatibleTarget",
        `The ${subject} cannot become ${type}: the target is not clustered. Remove it from convert.`,
      );
    }
    giveWay("the target is not clustered", `Adapted from ${type} to local`);
    type = "local";
  } else if (type === "scattered" && target.versionNumbers[0] >= 15) {
    giveWay("the target has no scattered caches", "Adapted from scattered to distributed");
    type = "distributed";
  } else if (type !== original) notes.push(`Converted from ${original} to ${type}.`);

  if (type === original && (type === "distributed" || type === "replicated")) {
    const owners = Number(definition.getAttribute("owners") ?? DEFAULT_OWNERS);
    const { sourceNodes } = wishes;
    const copies = type === "distributed" ? Math.min(owners, sourceNodes ?? owners) : (sourceNodes ?? 1);
    if (target.nodes < copies) giveWay(`the target has ${target.nodes} of ${copies} nodes`, "Has fewer copies");
  }
  if (!target.isCrossSite && descendants(definition, "backup").length > 0) {
    giveWay("the target has no other sites", "Lost its cross-site backups");
    drop(definition, CROSS_SITE);
  }
  if (wishes.name !== cache.name) {
    notes.unshift(`Renamed from ${listNames([cache.name])}.`);
    drop(definition, ["aliases"]);
  }
  definition.setAttribute("name", wishes.name);
  // The template's settings are merged in already, and the target may lack it.
  drop(definition, ["configuration"]);

  const indexedEntities = descendants(definition, "indexed-entity").map((entity) => entity.textContent?.trim() ?? "");
  const externalStores = descendants(definition, "persistence")
    .flatMap((persistence) => [...persistence.children].map(({ localName }) => localName ?? ""))
    .filter((store) => !/file-store$|^rocksdb-store$/.test(store));
  if (type !== original) {
    drop(definition, DROPPED[type] ?? []);
    const retyped = document.createElementNS(definition.namespaceURI, `${type}-cache`);
    for (const { name, value } of [...definition.attributes]) retyped.setAttribute(name, value);
    for (const child of [...definition.childNodes]) retyped.appendChild(child);
    definition.parentNode?.replaceChild(retyped, definition);
  }
  const xml = forVersion(Buffer.from(new XMLSerializer().serializeToString(document)), target);
  return { xml, notes, indexedEntities, externalStores };
}

/** A server refuses the namespace of a newer one outright, even if it knows every setting. */
export function forVersion(xml: Buffer, { versionNumbers }: Pick<Target, "versionNumbers">): Buffer {
  const [major, minor] = versionNumbers;
  const lowered = xml
    .toString()
    .replace(/(="urn:infinispan:config:[a-z:-]{0,50})(\d+)\.(\d+)"/g, (whole, prefix: string, a: string, b: string) =>
      compareVersions([Number(a), Number(b), 0], versionNumbers) > 0 ? `${prefix}${major}.${minor}"` : whole,
    );
  return Buffer.from(lowered);
}

function drop(definition: Element, names: string[]): void {
  for (const name of names) if (definition.hasAttribute(name)) definition.removeAttribute(name);
  for (const child of [...definition.children]) if (names.includes(child.tagName)) definition.removeChild(child);
}
