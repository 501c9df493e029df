import { existsSync } from "node:fs";
import type { Manifest } from "../../archive/manifest.ts";
import type { Repository } from "../../archive/repository.ts";
import { drain } from "../../base/bytes.ts";
import { hasReason, messageOf } from "../../base/failure.ts";
import { fork } from "../../base/fork.ts";
import { formatSize } from "../../base/size.ts";
import { statusOfStored } from "../../catalog/status.ts";
import type { ArchiveSummary } from "../../engines/engine.ts";
import { loadEngine } from "../../engines/registry.ts";
import { badInput, EXIT, type ExitCode } from "../exit-codes.ts";
import type { OutputFlags } from "../flags.ts";
import type { Terminal } from "../terminal.ts";
import { printResult } from "../view/output.ts";
import { ProgressView } from "../view/progress.ts";
import { type Cell, fields, momentOf, table } from "../view/text.ts";
import { openBareArchive } from "./bare-archive.ts";
import { findBackup } from "./find.ts";
import { inFlagWords, type SourceFlags, withSource } from "./source.ts";

export interface InspectFlags extends SourceFlags, OutputFlags {
  engine?: string;
  quick?: boolean;
}

type Contents = ArchiveSummary["contents"];

export function inspect(terminal: Terminal, subject: string, flags: InspectFlags): Promise<ExitCode> {
  const looksLikeFile = existsSync(subject) || /^[./~]|\.(zip|tar|tgz|gz|dump|sql|rdb)$/i.test(subject);
  if (looksLikeFile && !flags.from && !flags.storage) return inspectFile(terminal, subject, flags);
  if (flags.engine) throw badInput(`--engine is for an archive on this disk, and "${subject}" is taken for an id.`);
  return inspectStored(terminal, subject, flags);
}

async function inspectFile(terminal: Terminal, file: string, flags: InspectFlags): Promise<ExitCode> {
  if (flags.quick || flags.identity) throw badInput("--quick and --identity are for stored backups, not for a file.");
  const archive = await openBareArchive(file, flags.engine, terminal.signal);
  const { engine, format, sizeBytes } = archive;
  using view = new ProgressView(terminal);
  const { version, contents } = await archive.examine(view.counted("Reading", archive.read(), sizeBytes));
  const facts: [string, Cell][] = [
    ["File", file],
    ["Engine", engineText(engine, version)],
    ["Size", `${formatSize(sizeBytes)} (${format})`],
  ];
  await printResult(terminal, flags.output, {
    data: { file, engine: { name: engine, version }, format, sizeBytes, contents },
    names: [],
    forPeople: () => [...fields(facts, terminal), ...contentLines(terminal, contents)],
  });
  return EXIT.ok;
}

function inspectStored(terminal: Terminal, id: string, flags: InspectFlags): Promise<ExitCode> {
  return withSource(flags, id, terminal.signal, async (source) => {
    const manifest = await findBackup(source, id, flags.target, terminal);
    const location = source.repository.locate(manifest);
    let contents: Contents | undefined;
    try {
      if (!flags.quick) contents = await lookInside(terminal, source.repository, manifest);
    } catch (error) {
      if (flags.identity || !hasReason(error, "IdentityRejected")) throw error;
      terminal.warn(`Showing the manifest alone. ${inFlagWords(messageOf(error), flags)}`);
    }
    const shown = contents?.length ? contents : manifest.contents;
    await printResult(terminal, flags.output, {
      data: { ...manifest, location, contents: shown, examined: contents !== undefined },
      names: [],
      forPeople: () => [...fields(factsOf(manifest, location), terminal), ...contentLines(terminal, shown)],
    });
    return EXIT.ok;
  });
}

/** Undefined when the database stored files of its own, and no archive. */
async function lookInside(
  terminal: Terminal,
  repository: Repository,
  manifest: Manifest,
): Promise<Contents | undefined> {
  const { signal } = terminal;
  using view = new ProgressView(terminal);
  let contents: Contents | undefined;
  for (const artifact of manifest.artifacts) {
    const engine = await loadEngine(manifest.engine.name);
    const archive = view.counted("Reading", repository.readArtifact(manifest, artifact, signal), artifact.sizeBytes);
    // The checksum comes at the stream's end, which a parser need not reach.
    const { stream, result } = fork(archive, (copy) => engine.examine(copy, artifact.format));
    await drain(stream).catch(async (error: unknown) => {
      if (hasReason(error, "ArchiveInvalid")) await repository.verifyStored(manifest, artifact, signal);
      throw error;
    });
    contents = (contents ?? []).concat((await result).contents);
  }
  return contents;
}

function factsOf(manifest: Manifest, location: string): [string, Cell][] {
  const { size, storedBytes = 0, sha256 } = statusOfStored(manifest, { location });
  const { id, namespace, target, purpose, startTime, origin, engine, artifacts } = manifest;
  const layers = new Set(artifacts.flatMap(({ compression, encryption }) => [compression, encryption]));
  const form = [...layers].filter((layer) => layer !== "none").join(", ");
  const maker = purpose === "safety" ? `Restore ${origin.run}, as its safety backup` : origin.run;
  const warnings = manifest.possiblyInconsistent
    ? ["It is possibly inconsistent.", ...manifest.warnings]
    : manifest.warnings;
  return [
    ["Id", id],
    ["Target", `${namespace}/${target}`],
    ["Taken", momentOf(startTime)],
    ["By", origin.schedule ? `schedule ${origin.schedule}` : maker],
    ["Engine", engineText(engine.name, engine.version)],
    ["Own id", engine.backupId],
    ["Size", `${size}, stored as ${formatSize(storedBytes)}${form && ` (${form})`}`],
    ["Archives", artifacts.length > 1 ? artifacts.map(({ name }) => name).join(", ") : undefined],
    ["SHA-256", sha256],
    ["Location", location],
    ...warnings.map((text): [string, Cell] => ["Warning", { text, colour: "yellow" }]),
  ];
}

function engineText(name: string, version: string | undefined): string {
  return version && version !== "unknown" ? `${name} ${version}` : name;
}

function contentLines({ paint }: Terminal, contents: Contents): string[] {
  if (contents.length === 0) return [];
  const hasCounts = contents.some(({ count }) => count !== undefined);
  const hasDetails = contents.some(({ detail }) => detail !== undefined);
  const header = ["KIND", "NAME", ...(hasCounts ? ["COUNT"] : []), ...(hasDetails ? ["DETAIL"] : [])];
  const rows = contents.map(({ kind, name, count, detail }) => [
    kind,
    name,
    ...(hasCounts ? [count?.toString()] : []),
    ...(hasDetails ? [detail ?? ""] : []),
  ]);
  return [""].concat(table(header, rows, paint));
}
