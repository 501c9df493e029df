// A run that kills its own process at a given moment. Started by run-process.ts.
import { flushCompileCache } from "node:module";
import { json } from "node:stream/consumers";
import { LocalRuns } from "./local-runs.ts";

const { setup, kind, spec, name, moment } = await json(process.stdin);
await new LocalRuns(setup)[kind](spec, {
  name,
  onMoment(label) {
    if (label !== moment) return;
    flushCompileCache();
    process.kill(process.pid, "SIGKILL");
  },
});
process.exit(0);
