import {
  CORE_SCHEMA,
  constructFromEvents,
  EVENT_ID,
  type Event,
  getScalarValue,
  mergeTag,
  parseEvents,
  YAMLException,
} from "js-yaml";
import { Failure } from "../../base/failure.ts";
import { formatSize, MiB } from "../../base/size.ts";
import { decodeText, printable } from "../../base/text.ts";
import { badInput } from "../exit-codes.ts";

export const MAX_YAML_BYTES = 16 * MiB;
const MAX_DEPTH = 64;
const MAX_ALIAS_BYTES = 4 * MiB;
/** What one value counts for, beside its text, towards the limit on aliases. */
const NODE_BYTES = 16;
const SCHEMA = CORE_SCHEMA.withTags(mergeTag);

/** What copying from a web page or a chat leaves behind, and the parser cannot name. */
const PASTING_TRACES: [RegExp, string][] = [
  [/^```/m, "this is a Markdown fence, not YAML. Remove it."],
  [/(^ *|:)\u00a0/m, "this line has a no-break space. Replace it with a plain one."],
];

export type Path = readonly PropertyKey[];

export interface YamlDocument {
  value: unknown;
  /** `file:line` of a field, or of the nearest thing around it that was written. */
  placeOf(path: Path): string;
}

/** Where a value was written, and how large it is once its aliases are expanded. */
interface Outline {
  offset: number;
  bytes: number;
  depth: number;
  children?: Map<string, { offset: number; outline: Outline }>;
}

type Refuse = (offset: number, problem: string) => Failure;

/** The documents of a file, in any encoding that editors and shells produce. Empty ones are left out. */
export function parseYaml(bytes: Buffer, file: string): YamlDocument[] {
  if (bytes.length > MAX_YAML_BYTES) {
    throw badInput(`${file} is larger than ${formatSize(MAX_YAML_BYTES)}, the limit for YAML. Split it.`);
  }
  // Files that were joined with `cat` have a byte-order mark at the start of each.
  const source = decodeText(bytes)
    .replace(/^\ufeff/gm, "")
    .replace(/\r+\n|\r/g, "\n");
  const placeAt = (offset: number): string => `${file}:${source.slice(0, offset).split("\n").length}`;
  const refuse: Refuse = (offset, problem) => badInput(`${placeAt(offset)}: ${problem}`);
  try {
    const events = parseEvents(source, { maxDepth: MAX_DEPTH });
    const outlines = outline(events, source, refuse);
    const values = constructFromEvents(events, {
      source,
      schema: SCHEMA,
      maxTotalMergeKeys: MAX_ALIAS_BYTES / NODE_BYTES,
    });
    return values
      .map((value, index) => ({ value, placeOf: (path: Path) => placeAt(offsetOf(outlines[index], path)) }))
      .filter(({ value }) => value !== null && value !== "");
  } catch (error) {
    if (error instanceof Failure) throw error;
    for (const [pattern, problem] of PASTING_TRACES) {
      const found = pattern.exec(source);
      if (found) throw refuse(found.index, problem);
    }
    // The library quotes the text at fault, which may be a password that begins with "*" or "!".
    const reason = error instanceof YAMLException ? error.reason.replace(/\s*(["!]|: ).*/s, "") : "it cannot be parsed";
    const line = error instanceof YAMLException && error.mark ? `:${error.mark.line + 1}` : "";
    throw badInput(
      `${file}${line}: not valid YAML: ${printable(reason, 200)}. Indent with spaces, and quote values that hold punctuation.`,
    );
  }
}

/** One outline per document. Refuses what would grow past the limits, before anything is expanded. */
function outline(events: Event[], source: string, refuse: Refuse): Outline[] {
  const anchors = new Map<string, Outline | undefined>();
  let aliasBytes = 0;
  let next = 0;

  function readNode(): Outline {
    const event = events[next++];
    if (!event || event.type === EVENT_ID.POP || event.type === EVENT_ID.DOCUMENT) throw new Error("misplaced event");
    const anchor = event.anchorStart < 0 ? undefined : source.slice(event.anchorStart, event.anchorEnd);
    if (event.type === EVENT_ID.ALIAS) return readAlias(anchor ?? "", event.anchorStart);
    if (anchor !== undefined) anchors.set(anchor, undefined);
    const node =
      event.type === EVENT_ID.SCALAR
        ? readScalar(event.valueStart, event.valueEnd)
        : readCollection(event.start, event.type === EVENT_ID.MAPPING);
    if (anchor !== undefined) anchors.set(anchor, node);
    return node;
  }

  function readAlias(anchor: string, offset: number): Outline {
    const node = anchors.get(anchor);
    if (!node) throw refuse(offset, 'this alias has no finished anchor before it. Quote a value that begins with "*".');
    aliasBytes += node.bytes;
    if (aliasBytes <= MAX_ALIAS_BYTES) return node;
    throw refuse(offset, `aliases expand to more than ${formatSize(MAX_ALIAS_BYTES)}, which is the limit. Use fewer.`);
  }

  function readScalar(start: number, end: number): Outline {
    if (start >= 0 && source.slice(start, end).includes("\ufffd")) {
      throw refuse(start, "this text is neither UTF-8 nor UTF-16. Save the file as UTF-8.");
    }
    return { offset: start, bytes: NODE_BYTES + end - start, depth: 0 };
  }

  function readCollection(offset: number, isMapping: boolean): Outline {
    const node = { offset, bytes: NODE_BYTES, depth: 1, children: new Map() } satisfies Outline;
    for (let first = events[next]; first && first.type !== EVENT_ID.POP; first = events[next]) {
      const key = isMapping ? readNode() : undefined;
      const value = readNode();
      const name = key && first.type === EVENT_ID.SCALAR ? getScalarValue(source, first) : String(node.children.size);
      node.children.set(name, { offset: (key ?? value).offset, outline: value });
      node.bytes += (key?.bytes ?? 0) + value.bytes;
      node.depth = Math.max(node.depth, value.depth + 1);
    }
    next++;
    if (node.depth > MAX_DEPTH) throw refuse(offset, `it is nested more than ${MAX_DEPTH} levels deep, the limit.`);
    return node;
  }

  const documents: Outline[] = [];
  while (next < events.length) {
    next++;
    anchors.clear();
    documents.push(events[next]?.type === EVENT_ID.POP ? readScalar(0, 0) : readNode());
    next++;
  }
  return documents;
}

function offsetOf(root: Outline | undefined, path: Path): number {
  let node = root;
  let offset = Math.max(0, root?.offset ?? 0);
  for (const step of path) {
    const child = node?.children?.get(String(step)) ?? node?.children?.get("<<")?.outline.children?.get(String(step));
    if (!child) break;
    if (child.offset >= 0) offset = child.offset;
    node = child.outline;
  }
  return offset;
}
