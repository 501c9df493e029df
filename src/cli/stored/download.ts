import { randomBytes } from "node:crypto";
import { lstat, open, rename, rm, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import type { Artifact, Manifest } from "../../archive/manifest.ts";
import { type ByteStream, drain } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import { formatSize } from "../../base/size.ts";
import { printable } from "../../base/text.ts";
import { abortable } from "../../base/waiting.ts";
import { badInput, EXIT, type ExitCode } from "../exit-codes.ts";
import { causeOf } from "../input/files.ts";
import { hintFor } from "../input/nearest.ts";
import type { Terminal } from "../terminal.ts";
import { ProgressView } from "../view/progress.ts";
import { findBackup } from "./find.ts";
import { type SourceFlags, withSource } from "./source.ts";

export interface DownloadFlags extends SourceFlags {
  artifact?: string;
  force?: boolean;
}

export function download(
  terminal: Terminal,
  id: string,
  to: string | undefined,
  flags: DownloadFlags,
): Promise<ExitCode> {
  const { signal } = terminal;
  if (to === "-" && terminal.host.stdout.isTTY)
    throw badInput("An archive is not for a terminal. Redirect or pipe it.");
  return withSource(flags, id, signal, async (source) => {
    const manifest = await findBackup(source, id, flags.target, terminal);
    const artifacts = chooseArtifacts(manifest, flags.artifact);
    const isFolder = to === undefined || to.endsWith("/") || (await stat(to).catch(() => undefined))?.isDirectory();
    if (artifacts.length > 1 && (to === "-" || !isFolder)) {
      const names = artifacts.map(({ name }) => name).join(", ");
      throw badInput(`${manifest.id} has several archives: ${names}. Name a folder, or choose one with --artifact.`);
    }

    using view = new ProgressView(terminal);
    const read = (step: string, artifact: Artifact): ByteStream =>
      view.counted(step, source.repository.readArtifact(manifest, artifact, signal), artifact.sizeBytes);
    for (const artifact of artifacts) {
      if (to === "-") {
        // What reads the pipe may be a database, which cannot take back what it was given.
        await drain(read("Verifying", artifact));
        await writeToStdout(terminal, read("Downloading", artifact));
        continue;
      }
      const name = `${manifest.id}${manifest.artifacts.length > 1 ? `-${artifact.name}` : ""}.${artifact.format}`;
      const path = isFolder ? join(to ?? ".", name) : to;
      await writeWhole(path, () => read("Downloading", artifact), flags.force ?? false);
      terminal.note(`Saved ${formatSize(artifact.sizeBytes)}, which matches its checksum.`);
      terminal.print([printable(path, 4096)]);
    }
    return EXIT.ok;
  });
}

function chooseArtifacts({ id, artifacts, engine }: Manifest, name: string | undefined): Artifact[] {
  if (artifacts.length === 0) {
    throw new Failure(
      "Unsupported",
      `${id} has no single archive: ${engine.name} wrote its own files to the bucket. Restore it, or copy them with an S3 tool.`,
    );
  }
  const chosen = artifacts.filter((artifact) => (name ?? artifact.name) === artifact.name);
  if (name === undefined || chosen.length > 0) return chosen;
  const names = artifacts.map((artifact) => artifact.name);
  throw badInput(`${id} has no archive "${name}". ${hintFor(name, names)}`);
}

async function writeToStdout({ host, signal }: Terminal, archive: ByteStream): Promise<void> {
  for await (const chunk of archive) {
    const error = await abortable(
      new Promise<Error | null | undefined>((done) => host.stdout.write(chunk, done)),
      signal,
    );
    if (error) throw new Failure("CommandFailed", `The archive was not written to its end: ${causeOf(error)}.`);
  }
}

/** The file gets its name only once it is whole and on the disk. */
async function writeWhole(path: string, read: () => ByteStream, mayReplace: boolean): Promise<void> {
  await assertFree(path, mayReplace);
  const draft = join(dirname(path), `.${basename(path).slice(0, 100)}.${randomBytes(4).toString("hex")}.partial`);
  try {
    await using file = await open(draft, "wx", 0o600);
    await file.writeFile(read());
    await file.sync();
    await assertFree(path, mayReplace);
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true }).catch(() => {});
    if (!(error instanceof Error && "syscall" in error)) throw error;
    throw new Failure("StorageRejected", `Cannot write ${path}: ${causeOf(error)}.`, { cause: error });
  }
}

async function assertFree(path: string, mayReplace: boolean): Promise<void> {
  const found = await lstat(path).catch(() => undefined);
  if (found && !found.isFile()) throw badInput(`${path} is not a plain file. To write to it, give - and redirect.`);
  if (found && !mayReplace) throw badInput(`${path} exists. Choose another name, or add --force to replace it.`);
}
