import * as z from "zod";
import type { TargetBlock } from "../../api/engines/index.ts";
import type { Change } from "../../api/restore.ts";
import type { Part } from "../../archive/manifest.ts";
import { Failure, hasReason, messageOf } from "../../base/failure.ts";
import type { Pod } from "../../base/pods.ts";
import { printable } from "../../base/text.ts";
import { parseVersion } from "../../base/version.ts";
import { choosePod, savedPod, shellIn, unlessPodIsGone } from "../../shell/reach.ts";
import type { Command } from "../../shell/shell.ts";
import type {
  BackupTask,
  Database,
  EngineReach,
  PreparedRestore,
  RestoreRequest,
  RestoreResult,
  RestoreTask,
  Snapshot,
} from "../engine.ts";
import { FinalReadBack } from "../final-read-back.ts";
import { checkedDump } from "./dump-check.ts";

const UNKNOWN_VERSION = "unknown";
const WHOLE_DATABASE: Change = { kind: "database", name: "data", action: "Replace" };

/** Where a command was started, and the id by which its processes are found. */
const notesSchema = z.object({ pod: savedPod.optional(), id: z.string() });

type Role = "backup" | "restore" | "version" | "check" | "count";

export class CommandDatabase implements Database<"command"> {
  readonly reattaches = false;
  readonly #target: TargetBlock<"command">;
  readonly #env: Record<string, string>;
  readonly #reach: EngineReach;

  constructor(target: TargetBlock<"command">, env: Record<string, string>, reach: EngineReach) {
    this.#target = target;
    this.#env = env;
    this.#reach = reach;
  }

  async probe(signal: AbortSignal): Promise<{ version: string }> {
    const pod = await this.#choosePod(signal);
    // With no version command, this still shows that exec is allowed and that the container has a shell.
    if (pod && !this.#target.version) {
      await shellIn(pod, this.#reach).run({ label: "A command", argv: ["sh", "-c", ":"] }, signal);
    }
    return { version: await this.#version(pod, signal) };
  }

  async isEmpty(signal: AbortSignal): Promise<boolean> {
    const answer = await this.#ask("count", await this.#choosePod(signal), signal);
    if (/^\d+$/.test(answer)) return Number(answer) === 0;
    throw new Failure("CommandFailed", `The count command must print one whole number, but printed "${answer}".`);
  }

  async backUp(task: BackupTask<"command">): Promise<Snapshot> {
    const { sink, signal, attemptId: id } = task;
    if (!sink) throw new Failure("Unsupported", "A command's dump needs somewhere to go. Set storageRef.");
    const pod = await this.#choosePod(signal);
    const version = await this.#version(pod, signal);
    await task.saveNotes({ pod, id });
    task.step("Dumping");
    await task.fence();
    const contents: Part[] = [];
    const dump = shellIn(pod, this.#reach).read({ ...this.#command("backup"), id }, signal);
    await sink.write(
      { name: "data", format: "dump" },
      checkedDump(dump, (name) => contents.push({ kind: "dump", name })),
    );
    return { version, contents };
  }

  async prepareRestore({
    source,
    ignoreVersion,
    signal,
  }: RestoreRequest<"command">): Promise<PreparedRestore<"command">> {
    const restore = this.#command("restore");
    if (!("manifest" in source)) {
      throw new Failure("Unsupported", "A command target holds no backups of its own. Restore from a storage.");
    }
    const [artifact, ...others] = source.manifest.artifacts;
    if (!artifact || others.length > 0) {
      throw new Failure("ManifestInvalid", "A backup of a command target must hold exactly one dump. Use another.");
    }
    const recheck = async (signal: AbortSignal): Promise<void> => {
      const version = await this.#version(await this.#choosePod(signal), signal);
      if (!ignoreVersion) assertAccepts(version, source.manifest.engine.version);
    };
    await recheck(signal);

    const apply = async (task: RestoreTask): Promise<RestoreResult> => {
      const pod = await this.#choosePod(task.signal);
      await task.saveNotes({ pod, id: task.attemptId });
      await task.beginWriting();
      task.step("Restoring");
      await task.fence();
      const input = { bytes: source.read(artifact), sizeBytes: artifact.sizeBytes };
      await shellIn(pod, this.#reach).write({ ...restore, id: task.attemptId }, input, task.signal);
      const result = await this.#check(pod, task);
      task.finished(WHOLE_DATABASE, "Restored");
      return result;
    };
    return { changes: [WHOLE_DATABASE], warnings: [], safetyOptions: {}, recheck, apply };
  }

  /** The exit code went to the process that died, so the outcome stays unknown. */
  async settleRestore(notes: unknown, signal: AbortSignal): Promise<undefined> {
    const { data } = notesSchema.safeParse(notes);
    if (data) await unlessPodIsGone(shellIn(data.pod, this.#reach).waitUntilEnded(data.id, signal));
    return undefined;
  }

  async cleanUp(notes: unknown, { succeeded, signal }: { succeeded: boolean; signal: AbortSignal }): Promise<void> {
    const { data } = notesSchema.safeParse(notes);
    if (data && !succeeded) await unlessPodIsGone(shellIn(data.pod, this.#reach).stop(data.id, signal));
  }

  [Symbol.dispose](): void {}

  #choosePod(signal: AbortSignal): Promise<Pod | undefined> {
    return choosePod(this.#target.pod, this.#reach, signal);
  }

  #command(role: Role): Command {
    const argv = this.#target[role];
    if (!argv) throw new Failure("Unsupported", `The target has no ${role} command. Set command.${role} in it.`);
    return { label: `The ${role} command`, argv, env: this.#env };
  }

  async #ask(role: Role, pod: Pod | undefined, signal: AbortSignal): Promise<string> {
    const answer = await shellIn(pod, this.#reach).run(this.#command(role), signal);
    return printable(this.#reach.secrets.redact(answer), 200);
  }

  async #version(pod: Pod | undefined, signal: AbortSignal): Promise<string> {
    return (this.#target.version && (await this.#ask("version", pod, signal))) || UNKNOWN_VERSION;
  }

  async #check(pod: Pod | undefined, task: RestoreTask): Promise<RestoreResult> {
    if (!this.#target.check) {
      return { verified: false, warnings: ["The restored data was not read back: the target has no check command."] };
    }
    task.step("Checking");
    return new FinalReadBack(task).run(async (signal) => {
      try {
        await shellIn(pod, this.#reach).run({ ...this.#command("check"), id: task.attemptId }, signal);
        return { verified: true, warnings: [] };
      } catch (error) {
        if (signal.aborted || !hasReason(error, "CommandFailed")) throw error;
        throw new Failure("ReadBackFailed", messageOf(error), { cause: error });
      }
    });
  }
}

function assertAccepts(targetVersion: string, backupVersion: string): void {
  const [target, backup] = [parseVersion(targetVersion), parseVersion(backupVersion)];
  if (!target || !backup || backup[0] <= target[0]) return;
  throw new Failure(
    "IncompatibleVersion",
    `The backup is of version ${backupVersion}, which is newer than the target's ${targetVersion}. ` +
      "Restore to a target of that major version or later, or set ignoreVersion.",
  );
}
