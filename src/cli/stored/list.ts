import type { BackupKey } from "../../archive/manifest.ts";
import type { Listing } from "../../archive/repository.ts";
import { formatSize } from "../../base/size.ts";
import { isWhole } from "../../catalog/coverage.ts";
import { isMisdated, misdatedWarning, takenMsOf } from "../../catalog/dating.ts";
import { type Listed, type Stored, storedOf } from "../../catalog/history.ts";
import { statusOfStored } from "../../catalog/status.ts";
import { EXIT, type ExitCode } from "../exit-codes.ts";
import type { OutputFlags } from "../flags.ts";
import type { Terminal } from "../terminal.ts";
import { type BackupRow, backupTable, inListOrder } from "../view/backups.ts";
import { printResult } from "../view/output.ts";
import { counted } from "../view/text.ts";
import { nameOf } from "./find.ts";
import { type SourceFlags, withSource } from "./source.ts";

export interface ListFlags extends SourceFlags, OutputFlags {
  tag?: string;
}

export function listStored(terminal: Terminal, flags: ListFlags): Promise<ExitCode> {
  const { signal } = terminal;
  return withSource(flags, undefined, signal, async ({ repository, namespace }) => {
    const listing = await repository.list({ namespace, target: flags.target }, signal);
    const listed = new Map(listing.backups.map((one) => [nameOf(one), one]));
    const found: { row: BackupRow; item: object }[] = [];
    for await (const result of repository.readManifests(listing.backups, signal)) {
      if ("failure" in result) terminal.warn(result.failure.message);
      else if ((flags.tag ?? result.manifest.tag) === result.manifest.tag) {
        const { isHeld, modified } = listed.get(nameOf(result.key)) as Listed;
        const stored = storedOf(result.manifest, modified.getTime());
        if (isMisdated(stored)) terminal.warn(misdatedWarning(result.key.id, stored));
        found.push(entryOf(stored, repository.locate(result.key), isHeld));
      }
    }
    const entries = inListOrder(found);
    const rows = entries.map(({ row }) => row);
    await printResult(terminal, flags.output, {
      data: { items: entries.map(({ item }) => item) },
      names: rows.map((row: BackupKey) => nameOf(row)),
      forPeople: (wide) => backupTable(rows, { namespaces: namespace === undefined, wide }, terminal.paint),
    });
    if (rows.length === 0) {
      const hint = flags.from ? " Name the storage's top, above the namespaces' folders." : "";
      const isNarrowed = namespace ?? flags.target ?? flags.tag;
      terminal.note(
        `No backups ${isNarrowed ? "match " : ""}in ${repository.store.locate("")}.${isNarrowed ? "" : hint}`,
      );
    }
    noteUnpublished(terminal, listing);
    return EXIT.ok;
  });
}

function entryOf(stored: Stored, location: string, isHeld: boolean): { row: BackupRow; item: object } {
  const { manifest, coverage } = stored;
  const { namespace, target, id, tag, purpose, startTime, completionTime, engine, artifacts } = manifest;
  const { sizeBytes, storedBytes = 0, sha256 } = statusOfStored(manifest, { location });
  const isEncrypted = artifacts.some(({ encryption }) => encryption !== "none");
  const wide = {
    ENGINE: engine.name,
    VERSION: engine.version,
    STORED: formatSize(storedBytes),
    ENCRYPTED: isEncrypted ? "yes" : "no",
    STARTED: startTime,
    LOCATION: location,
  };
  const identity = { namespace, target, id, tag, sizeBytes };
  const note = isHeld ? "Held" : isWhole(coverage) ? undefined : "Partial";
  const facts = { purpose, coverage, startTime, completionTime, storedBytes, sha256, location };
  return {
    row: { ...identity, time: new Date(takenMsOf(stored)).toISOString(), note, wide },
    item: {
      ...identity,
      ...facts,
      engine: engine.name,
      engineVersion: engine.version,
      encrypted: isEncrypted,
      held: isHeld,
    },
  };
}

function noteUnpublished(terminal: Terminal, { unpublished }: Listing): void {
  if (unpublished.length === 0) return;
  const size = formatSize(unpublished.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0));
  terminal.note(
    `Not listed: ${counted(unpublished.length, "folder")} (${size}) with no manifest, from unfinished runs.`,
  );
}
