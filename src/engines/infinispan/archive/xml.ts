import { DOMParser, type Document, type Element, onErrorStopParsing } from "@xmldom/xmldom";
import { messageOf } from "../../../base/failure.ts";
import { formatSize, MiB } from "../../../base/size.ts";
import { decodeText, listNames, printable } from "../../../base/text.ts";
import { invalid } from "./invalid.ts";

const MAX_XML_BYTES = MiB;
/** This bounds nesting too. A cache's configuration has a few dozen. */
const MAX_TAGS = 5000;

export function parseXml(bytes: Buffer, file: string): Document {
  const refusal = (problem: string): Error => invalid(`${listNames([file])} ${problem}`);
  if (bytes.length > MAX_XML_BYTES) throw refusal(`is larger than ${formatSize(MAX_XML_BYTES)}`);
  const text = decodeText(bytes);
  if (text.split("<", MAX_TAGS + 2).length > MAX_TAGS + 1) throw refusal(`has more than ${MAX_TAGS} tags`);
  if (text.includes("<!DOCTYPE")) throw refusal("has a DOCTYPE");
  try {
    return new DOMParser({ onError: onErrorStopParsing }).parseFromString(text, "text/xml");
  } catch (error) {
    // The parser's message can quote the file, which may hold a store's password.
    throw refusal(`is not XML (${printable(messageOf(error).replace(/["':].*/s, ""), 60)})`);
  }
}

export function descendants(parent: Document | Element, localName = "*"): Element[] {
  return [...parent.getElementsByTagName("*")].filter((found) => localName === "*" || found.localName === localName);
}

/** The element that defines the cache or template of one file. */
export function parseDefinition(bytes: Buffer, file: string): { document: Document; definition: Element } {
  const document = parseXml(bytes, file);
  const definition = descendants(document).find(({ tagName }) => /^[a-z]+-cache(-configuration)?$/.test(tagName));
  if (!definition) throw invalid(`${listNames([file])} defines no cache`);
  return { document, definition };
}

/** Such as "distributed". */
export function typeOf(definition: Element): string {
  return definition.tagName.replace(/-.*/, "");
}
