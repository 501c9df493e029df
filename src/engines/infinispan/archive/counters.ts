import protobuf from "protobufjs";
import { messageOf } from "../../../base/failure.ts";
import { printable } from "../../../base/text.ts";
import { frameLength, LENGTH_BYTES } from "./frames.ts";
import { invalid } from "./invalid.ts";

const MAX_COUNTERS = 100_000;

const { root } = protobuf.parse(`
  syntax = "proto2";
  message Entry {
    required string name = 1;
    required Configuration configuration = 2;
    optional int64 value = 3 [default = -1];
  }
  message Configuration {
    optional int64 initialValue = 1;
    optional int32 type = 5;
    optional int64 lifespan = 7;
  }`);
const entryType = root.lookupType("Entry");
const VALUE_TAG = (3 << 3) | 0;
const TYPES = ["strong", "bounded", "weak"];

export interface Counter {
  name: string;
  type: string;
  /** 64-bit numbers, in decimal. */
  value: string;
  initialValue: string;
  /** It goes back to its initial value by itself. */
  expires: boolean;
  frame: Buffer;
}

interface Entry {
  name: string;
  value: protobuf.Long;
  configuration: { initialValue: protobuf.Long; type: number; lifespan: protobuf.Long };
}

export function parseCounters(file: Buffer): Counter[] {
  const counters: Counter[] = [];
  for (let offset = 0; offset < file.length; ) {
    const length = offset + LENGTH_BYTES < file.length ? frameLength(file, offset, "counters.dat") : file.length + 1;
    if (offset + length > file.length) throw invalid("counters.dat ends inside a counter");
    if (counters.length >= MAX_COUNTERS) throw invalid(`it has more than ${MAX_COUNTERS} counters`);
    counters.push(parseCounter(file.subarray(offset, offset + length)));
    offset += length;
  }
  return counters;
}

function parseCounter(frame: Buffer): Counter {
  try {
    const { name, value, configuration } = entryType.decode(frame.subarray(LENGTH_BYTES)) as unknown as Entry;
    return {
      name,
      type: TYPES[configuration.type] ?? "unknown",
      value: String(value),
      initialValue: String(configuration.initialValue),
      expires: BigInt(String(configuration.lifespan)) > 0n,
      frame,
    };
  } catch (error) {
    throw invalid(`a counter cannot be read (${printable(messageOf(error), 100)})`);
  }
}

/** Appends the value, since in protobuf the last one wins: fields that we do not know stay as they are. */
export function atInitialValue(counter: Counter): Counter {
  const value = protobuf.Writer.create().uint32(VALUE_TAG).int64(counter.initialValue).finish();
  const frame = Buffer.concat([counter.frame, value]);
  frame.writeUInt32BE(frame.length - LENGTH_BYTES);
  return { ...counter, value: counter.initialValue, frame };
}
