import type { RestoreBlock } from "../../../api/engines/index.ts";
import { Failure } from "../../../base/failure.ts";
import { listNames, printable } from "../../../base/text.ts";
import type { Archive, ArchivedPart } from "../archive/scan.ts";
import { ENVELOPE_BYTES } from "../archive/upload-limits.ts";
import { descendants, parseXml } from "../archive/xml.ts";
import { type Kind, label } from "../parts.ts";
import {
  type Configuration,
  dropsEntries,
  encodingOf,
  hasClass,
  interpret,
  isSameConfiguration,
} from "../rest/configurations.ts";
import type { Server } from "../rest/server.ts";
import { type Adapted, adaptCache } from "./adapt.ts";
import { type Step, stepOf } from "./steps.ts";

/** What is known while a restore is planned. */
export interface Planning {
  server: Server;
  archive: Archive;
  options: RestoreBlock<"infinispan">;
  isUndo: boolean;
  sourceNodes: number | undefined;
  present: Record<Kind, Set<string>>;
  configurations: Map<string, Configuration>;
  blocked: Set<string>;
  warnings: string[];
}

type ArchivedCache = Extract<ArchivedPart, { kind: "cache" }>;

/** Undefined when the cache is to be left alone. */
export async function planCache(planning: Planning, cache: ArchivedCache, name: string): Promise<Step | undefined> {
  const { server, options, warnings } = planning;
  const subject = label("cache", name);
  const type = new Map(Object.entries(options.convert ?? {})).get(cache.name)?.toLowerCase();
  const wishes = { name, type, keepTopology: options.keepTopology, sourceNodes: planning.sourceNodes };
  const adapted = adaptCache(cache, wishes, server);
  const existing = planning.present.cache.has(name) ? planning.configurations.get(name) : undefined;
  if (!existing && planning.configurations.has(name) && planning.present.template.has(name)) {
    throw new Failure("IncompatibleTarget", `The target has a template named like the ${subject}. Rename the cache.`);
  }

  const entries = options.configurationOnly ? undefined : cache.entries;
  const keepsConfiguration = existing && (options.mode === "Merge" || options.keepConfiguration || !entries);
  if (keepsConfiguration && type && type !== existing.type) {
    throw new Failure(
      "InvalidSpec",
      `The ${subject} exists as ${existing.type}, and these options keep its configuration, so it cannot be ` +
        "converted. Rename it, or restore it with mode Replace alone.",
    );
  }
  const archived = await interpretOrRefuse(server, subject, adapted.xml);
  const isSame = isSameConfiguration(archived, existing);
  if (existing && !entries) {
    warnings.push(`The ${subject} exists${isSame ? "" : " with another configuration"}, and was left alone.`);
    return undefined;
  }
  if (existing && !planning.isUndo) assertSameEncoding(subject, archived, existing);
  if (!planning.isUndo) await assertClasses(planning, subject, archived, adapted);
  if (!keepsConfiguration && !isSame) checkExternalStores(planning, { cache, name }, adapted);

  const notes = [...adapted.notes];
  if (existing && !isSame) {
    notes.push(keepsConfiguration ? "Keeps its present configuration." : "Its present configuration is replaced.");
  }
  const action = existing ? options.mode : "Create";
  // A blocked cache cannot be emptied, but it can be deleted, and the block outlives that.
  const isBlocked = options.quiesce || planning.blocked.has(name);
  if (action === "Replace" && isBlocked && options.keepConfiguration && !isSame) {
    throw new Failure(
      "Unsupported",
      `The ${subject} can be emptied while it is blocked only by creating it anew, which would lose its ` +
        "configuration. Remove keepConfiguration, or restore it with neither quiesce nor a block.",
    );
  }
  const canClear = !isBlocked && (isSame || keepsConfiguration);
  const resulting = keepsConfiguration ? existing : archived;
  if (resulting.type === "local" && server.nodes > 1 && entries?.entries) {
    warnings.push(`The ${subject} is local, so only node ${listNames([server.nodeName])} gets its entries.`);
  }
  return {
    ...stepOf("cache", name, action, notes),
    first: action !== "Replace" ? undefined : canClear ? "clear" : "remove",
    definition: adapted.xml,
    uploadBytes: entries ? cache.uploadBytes : ENVELOPE_BYTES,
    load: entries && { from: cache.name, entries, dropsEntries: dropsEntries(resulting) },
  };
}

export async function interpretOrRefuse(server: Server, subject: string, xml: Buffer): Promise<Configuration> {
  const result = await interpret(server, xml);
  if (!("complaint" in result)) return result;
  throw new Failure(
    "IncompatibleTarget",
    `The target cannot use the configuration of the ${subject}: ${printable(result.complaint, 300)}. ` +
      "If a class is missing, add its jar to the server's lib folder; otherwise leave this one out.",
  );
}

/** The server would take the bytes unconverted, and its clients could not read them. */
function assertSameEncoding(subject: string, archived: Configuration, existing: Configuration): void {
  const [wanted, found] = [encodingOf(archived), encodingOf(existing)];
  if (wanted === found) return;
  throw new Failure(
    "IncompatibleTarget",
    `The ${subject} has the encoding ${printable(found)}, but the backup's entries are ${printable(wanted)}. ` +
      "Delete the cache first, or restore under another name with rename.",
  );
}

/** Parsing a configuration finds stores and partitioners, but not the classes that Java objects need. */
async function assertClasses(
  { server, archive }: Planning,
  subject: string,
  archived: Configuration,
  { indexedEntities }: Adapted,
): Promise<void> {
  if (!encodingOf(archived).includes("application/x-java-object")) return;
  const serialization = archive.globalXml
    ? descendants(parseXml(archive.globalXml, "global.xml"), "serialization")
    : [];
  const marshalling = serialization.flatMap((element) => [
    element.getAttribute("marshaller"),
    ...descendants(element, "context-initializer").map((initializer) => initializer.getAttribute("class")),
  ]);
  for (const className of new Set([...indexedEntities, ...marshalling])) {
    if (!className || className.startsWith("org.infinispan.") || (await hasClass(server, className))) continue;
    throw new Failure(
      "IncompatibleTarget",
      `The ${subject} needs the Java class ${listNames([className])}, which the target lacks. ` +
        "Add its jar to the server's lib folder.",
    );
  }
}

function checkExternalStores(
  { warnings }: Planning,
  { cache, name }: { cache: ArchivedCache; name: string },
  { externalStores }: Adapted,
): void {
  if (externalStores.length === 0) return;
  const fact = `The ${label("cache", name)} would write to the ${listNames(externalStores)} that the backup names`;
  if (name === cache.name) return void warnings.push(`${fact}, which another cluster may be using.`);
  throw new Failure(
    "IncompatibleTarget",
    `${fact}, and so change the original. Create it with a store of its own first, and set keepConfiguration.`,
  );
}
