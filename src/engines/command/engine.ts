import { drain } from "../../base/bytes.ts";
import { assertMayRunLocally, readEnvironment } from "../../shell/reach.ts";
import type { ArchiveSummary, Engine } from "../engine.ts";
import { CommandDatabase } from "./database.ts";
import { checkedDump } from "./dump-check.ts";

export const commandEngine: Engine<"command"> = {
  async connect(target, reach, signal) {
    if (!target.pod) assertMayRunLocally(reach);
    return new CommandDatabase(target, await readEnvironment(target.env, reach.secrets, signal), reach);
  },

  async examine(archive) {
    const contents: ArchiveSummary["contents"] = [];
    await drain(checkedDump(archive, (name) => contents.push({ kind: "dump", name })));
    return { contents };
  },
};
