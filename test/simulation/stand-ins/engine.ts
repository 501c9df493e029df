import { Failure } from "../../../src/base/failure.ts";
import { isSelected } from "./database.ts";

const VERSION = "15.0.0";

/**
 * The Engine port over the databases of database.ts. It takes Infinispan's specs, so that real ones parse.
 * `dial(target, reach, signal)` gives `ask(operation, argument, signal)` for the database that a target leads to.
 */
export function engineOf(dial) {
  return {
    async connect(target, reach, signal) {
      const ask = await dial(target, reach, signal);
      return {
        reattaches: false,
        probe: (signal) => ask("probe", {}, signal).then(() => ({ version: VERSION })),
        identify: (signal) => ask("probe", {}, signal).then((name) => [name]),
        isEmpty: (signal) => ask("isEmpty", {}, signal),
        backUp: (task) => backUp(ask, task),
        prepareRestore: (request) => prepareRestore(ask, request),
        settleRestore: (notes, signal) => ask("probe", {}, signal).then(() => notes.result),
        cleanUp: ({ attemptId }, { signal }) => ask("cleanUp", { attemptId }, signal),
        [Symbol.dispose]() {},
      };
    },
    examine: async (stream) => ({ version: VERSION, contents: contentsOf((await readArchive(stream)).parts) }),
  };
}

export function contentsOf(parts) {
  return Object.entries(parts).map(([part, value]) => ({ ...kindAndName(part), count: value ? 1 : 0 }));
}

function kindAndName(part) {
  const [kind, name] = part.split("/");
  return { kind, name };
}

async function readArchive(stream) {
  const text = Buffer.concat(await Array.fromAsync(stream)).toString();
  try {
    return { text, parts: { ...JSON.parse(text).parts } };
  } catch {
    throw new Failure("ArchiveInvalid", "The archive is not whole.");
  }
}

async function backUp(ask, task) {
  const { attemptId, options, signal } = task;
  await task.saveNotes({ attemptId });
  await task.fence();
  await ask("begin", { attemptId, quiesce: options.quiesce }, signal);
  task.step("Streaming");
  const text = await ask("snapshot", { attemptId, options }, signal);
  async function* download() {
    yield Buffer.from(text.slice(0, 20));
    await ask("download", { attemptId }, signal);
    yield Buffer.from(text.slice(20));
  }
  await task.sink.write({ name: "data", format: "zip" }, download());
  return { version: VERSION, contents: contentsOf(JSON.parse(text).parts) };
}

async function prepareRestore(ask, { source, options, undo, signal }) {
  const { manifest } = source;
  const archive = await readArchive(source.read(manifest.artifacts[0]));
  const missing = options.caches?.find((cache) => !(`cache/${cache}` in archive.parts));
  if (missing) throw new Failure("PartMissing", `The backup has no cache "${missing}".`);
  const wanted =
    undo?.map(({ kind, name }) => `${kind}/${name}`) ??
    Object.keys(archive.parts).filter((part) => isSelected(part, options));

  const present = new Set(await ask("plan", {}, signal));
  const actionOn = (part) => (part in archive.parts ? (present.has(part) ? "Replace" : "Create") : "Remove");
  const changes = wanted.map((part) => ({ ...kindAndName(part), action: actionOn(part) }));
  const replaced = changes.filter(({ kind, name }) => kind === "cache" && present.has(`cache/${name}`));
  const hasCounters = changes.some(({ kind }) => kind === "counter");
  return {
    changes,
    warnings: [],
    safetyOptions: { caches: replaced.map(({ name }) => name), ...(!hasCounters && { counters: [] }) },
    async recheck(signal) {
      const now = new Set(await ask("recheck", {}, signal));
      if (wanted.some((part) => now.has(part) !== present.has(part))) {
        throw new Failure("PlanOutdated", "A cache has come or gone since the restore was planned.");
      }
    },
    apply: (task) => apply(ask, task, { manifest, archive, changes, quiesce: options.quiesce }),
  };
}

async function apply(ask, task, { manifest, archive, changes, quiesce }) {
  const { attemptId, signal } = task;
  const valuesOf = (some) =>
    Object.fromEntries(some.map(({ kind, name }) => [`${kind}/${name}`, archive.parts[`${kind}/${name}`] ?? null]));
  await task.saveNotes({ attemptId });
  await task.fence();
  await ask("begin", { attemptId, quiesce }, signal);
  await task.beginWriting();

  let failure;
  // Each cache is a piece of work, and all counters together are one.
  for (const piece of Map.groupBy(changes, ({ kind, name }) => (kind === "cache" ? name : kind)).values()) {
    task.stopIfAsked();
    await task.fence();
    try {
      await ask("write", { attemptId, values: valuesOf(piece), manifest, archive }, signal);
      for (const change of piece) task.finished(change, "Restored");
    } catch (error) {
      if (!task.continueOnFailure) throw error;
      for (const change of piece) task.finished(change, "Failed");
      failure ??= error;
    }
  }
  if (failure) throw failure;

  const isSame = await ask("readBack", { values: valuesOf(changes) }, task.beginReadBack()).catch(() => undefined);
  if (isSame === false) throw new Failure("ReadBackFailed", "The database differs from the backup.");
  const result = { verified: isSame === true, warnings: isSame ? [] : ["The data could not be read back."] };
  await task.saveNotes({ attemptId, result });
  return result;
}
