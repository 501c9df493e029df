import { dieWithLauncher } from "./launcher-link.ts";
import { runCommandLine } from "./program.ts";

dieWithLauncher();

const outputs = [process.stdout, process.stderr];
// A reader that goes away, such as `head` or a closed terminal, must not end a run.
for (const output of outputs) output.on("error", () => {});

const exitCode = await runCommandLine(process.argv.slice(2), process);
await Promise.all(outputs.map((output) => new Promise((flushed) => output.write("", flushed))));
process.exit(exitCode);
