import { assertUnchanged } from "../../catalog/places.ts";
import { verifyBackup } from "../../catalog/verify.ts";
import { EXIT, type ExitCode } from "../exit-codes.ts";
import type { OutputFlags } from "../flags.ts";
import type { Terminal } from "../terminal.ts";
import { printResult } from "../view/output.ts";
import { ProgressView } from "../view/progress.ts";
import { hanging } from "../view/text.ts";
import { findBackup, nameOf } from "./find.ts";
import { inFlagWords, type SourceFlags, withSource } from "./source.ts";

export function verify(terminal: Terminal, typed: string, flags: SourceFlags & OutputFlags): Promise<ExitCode> {
  const { signal } = terminal;
  return withSource(flags, typed, signal, async (source) => {
    // A namesake's being whole says nothing about the Backup, unless its storage was asked for.
    if (source.key && source.recorded && !flags.storage)
      assertUnchanged(source.recorded, source.repository, source.key);
    const manifest = await findBackup(source, typed, flags.target, terminal);
    const { namespace, target, id } = manifest;
    using view = new ProgressView(terminal);
    const onProgress = view.meter("Verifying");
    const verification = await verifyBackup(source.repository, manifest, { signal, onProgress });
    const { depth } = verification;
    const message = inFlagWords(verification.message, flags);
    // Whoever gives a key asks whether that key opens the backup, and "no" must not pass for success.
    if (depth !== "Full" && flags.identity) {
      terminal.error(message);
      return EXIT.failed;
    }
    const verdict =
      depth === "Full"
        ? ({ text: `${id} is whole.`, colour: "green" } as const)
        : ({ text: `${id} is unchanged since it was stored.`, colour: "yellow" } as const);
    await printResult(terminal, flags.output, {
      data: { namespace, target, id, depth, message },
      names: [nameOf(manifest)],
      forPeople: () => [...hanging("", verdict, terminal), ...hanging("", message, terminal)],
    });
    return EXIT.ok;
  });
}
