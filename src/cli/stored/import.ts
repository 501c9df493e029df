import { hostname } from "node:os";
import { tag } from "../../api/fields.ts";
import { newBackupId } from "../../archive/layout.ts";
import { type BackupKey, FORMAT_VERSION, type Manifest } from "../../archive/manifest.ts";
import type { Repository } from "../../archive/repository.ts";
import { fork } from "../../base/fork.ts";
import { LIFEBOAT_VERSION } from "../../base/release.ts";
import { formatSize } from "../../base/size.ts";
import { findLatest } from "../../catalog/latest.ts";
import { badInput, EXIT, type ExitCode } from "../exit-codes.ts";
import type { OutputFlags } from "../flags.ts";
import type { Terminal } from "../terminal.ts";
import { printResult } from "../view/output.ts";
import { ProgressView } from "../view/progress.ts";
import { hanging } from "../view/text.ts";
import { type BareArchive, openBareArchive } from "./bare-archive.ts";
import { nameOf } from "./find.ts";
import { type SourceFlags, withSource } from "./source.ts";

export interface ImportFlags extends SourceFlags, OutputFlags {
  to?: string;
  target: string;
  tag: string;
  time?: string;
  engine?: string;
  engineVersion?: string;
  plain?: boolean;
}

export async function importArchive(terminal: Terminal, file: string, given: ImportFlags): Promise<ExitCode> {
  const { signal } = terminal;
  const flags = { ...given, from: given.to ?? given.from };
  if (!tag.safeParse(flags.tag).success) throw badInput("--tag takes up to 63 letters, digits, '-', '.' and '_'.");
  if (flags.recipient && !flags.from) throw badInput("--recipient goes with --to. A BackupStorage has its own.");
  if (flags.time && Date.parse(flags.time) > Date.now()) throw badInput("--time lies in the future. Check its zone.");
  const archive = await openBareArchive(file, flags.engine, signal);
  // Not the time of the import: an old archive must not become "the latest".
  const taken = new Date(flags.time ?? Math.min(archive.modified.getTime(), Date.now()));

  return withSource(flags, undefined, signal, async ({ repository, namespace = "default" }) => {
    const key = { namespace, target: flags.target, id: newBackupId(flags.tag, taken) };
    repository.assertWritable();
    assertFitsIn((await findLatest(repository, key, signal))?.manifest, archive, flags);
    const manifest = await store(terminal, repository, { key, archive, taken, flags }).catch(async (error: unknown) => {
      await repository.discard(key, AbortSignal.timeout(30_000)).catch(() => {});
      throw error;
    });
    const location = repository.locate(key);
    await printResult(terminal, flags.output, {
      data: { ...manifest, location },
      names: [nameOf(key)],
      forPeople: () => [
        ...hanging("", { text: `Imported as ${key.id} (${archive.engine}).`, colour: "green" }, terminal),
        ...hanging("", `Stored ${formatSize(archive.sizeBytes)} at ${location}`, terminal),
      ],
    });
    return EXIT.ok;
  });
}

/** A bucket does not record its settings, so the target's newest backup stands in for them. */
function assertFitsIn(newest: Manifest | undefined, archive: BareArchive, flags: ImportFlags): void {
  if (!newest) return;
  if (newest.engine.name !== archive.engine && !flags.engine) {
    throw badInput(
      `This looks like a ${archive.engine} archive, but "${flags.target}" has ${newest.engine.name} backups. ` +
        "Check --target, or say which it is with --engine.",
    );
  }
  const isEncrypted = newest.artifacts.some(({ encryption }) => encryption !== "none");
  if (isEncrypted && flags.from && !flags.recipient && !flags.plain) {
    throw badInput(`The backups of "${flags.target}" are encrypted. Give --recipient, or --plain to do without.`);
  }
}

async function store(
  terminal: Terminal,
  repository: Repository,
  { key, archive, taken, flags }: { key: BackupKey; archive: BareArchive; taken: Date; flags: ImportFlags },
): Promise<Manifest> {
  const { signal } = terminal;
  using view = new ProgressView(terminal);
  const { stream, result } = fork(view.counted("Importing", archive.read(), archive.sizeBytes), archive.examine);
  const artifact = await repository.writeArtifact(key, { name: "data", format: archive.format }, stream, signal);
  const { version, contents, details } = await result;
  if (version && flags.engineVersion && version !== flags.engineVersion) {
    throw badInput(`The archive says that it is of version ${version}. Drop --engine-version.`);
  }
  const manifest: Manifest = {
    formatVersion: FORMAT_VERSION,
    ...key,
    tag: flags.tag,
    purpose: "ordinary",
    startTime: taken.toISOString(),
    completionTime: taken.toISOString(),
    origin: { lifeboatVersion: LIFEBOAT_VERSION, installation: `local:${hostname()}`, run: "import" },
    engine: { name: archive.engine, version: version ?? flags.engineVersion ?? "unknown", details },
    // A manifest is not encrypted, and the names of a volume's files are data.
    contents: archive.engine === "volume" ? [] : contents.map(({ kind, name, count }) => ({ kind, name, count })),
    warnings: [],
    artifacts: [artifact],
  };
  await repository.publish(manifest, signal);
  return manifest;
}
