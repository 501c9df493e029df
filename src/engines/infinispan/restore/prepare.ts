import * as z from "zod";
import { Failure } from "../../../base/failure.ts";
import { listNames, printable } from "../../../base/text.ts";
import { compareVersions, parseVersion } from "../../../base/version.ts";
import type { PreparedRestore, RestoreRequest } from "../../engine.ts";
import { assertSameChanges, planOutdated } from "../../recheck.ts";
import { atInitialValue } from "../archive/counters.ts";
import { type ArchivedPart, scanArchive } from "../archive/scan.ts";
import { oversizeProblem, type UploadLimits } from "../archive/upload-limits.ts";
import { KINDS, type Kind, kinds, label, type Selection } from "../parts.ts";
import { listBlocked } from "../rest/blocking.ts";
import { isSameConfiguration, listConfigurations } from "../rest/configurations.ts";
import { listParts, readSchema } from "../rest/resources.ts";
import { describeServer, type Server } from "../rest/server.ts";
import { forVersion } from "./adapt.ts";
import { applySteps } from "./apply.ts";
import { type Choice, chooseBySelection, chooseToUndo } from "./choose.ts";
import { interpretOrRefuse, type Planning, planCache } from "./plan-cache.ts";
import { type Step, stepOf } from "./steps.ts";
import { assertAccepts } from "./uploader.ts";

/** The most names that a selection may list. */
const MAX_SELECTED = 1000;
const UNCHANGED = ["Already as in the backup."];

export async function prepareRestore(
  server: Server,
  request: RestoreRequest<"infinispan">,
  limits: UploadLimits,
): Promise<PreparedRestore<"infinispan">> {
  const { source, options, undo } = request;
  if (!("manifest" in source)) {
    throw new Failure("Unsupported", "Infinispan keeps no backups of its own. Restore from a storage.");
  }
  const [artifact, ...others] = source.manifest.artifacts;
  if (artifact?.format !== "zip" || others.length > 0) {
    throw new Failure("ManifestInvalid", "An Infinispan backup is one zip, and this one is not. Use another backup.");
  }
  const archive = await scanArchive(source.read(artifact), limits.pieceBytes);
  if (!request.ignoreVersion) assertNotNewer(archive.version, server);
  const choice = undo ? chooseToUndo(archive, undo) : chooseBySelection(archive, options);

  const sourceNodes = z.int().positive().safeParse(source.manifest.engine.details?.nodes).data;
  const wishes = { archive, options, isUndo: undo !== undefined, sourceNodes };
  const { planning, steps } = await planSteps(server, wishes, choice);
  for (const { kind, name, load, uploadBytes } of steps) {
    const problem = oversizeProblem(label(kind, load?.from ?? name), uploadBytes, limits);
    if (problem) throw new Failure("IncompatibleTarget", problem);
  }
  await assertAccepts(server, steps, limits);

  const plan = { server, steps, limits, version: archive.version, quiesce: options.quiesce };
  const changes = steps.map(({ change }) => change);
  return {
    changes,
    warnings: planning.warnings,
    safetyOptions: { ...touchedBy(steps), quiesce: options.quiesce },
    rollbackCaveat: localCacheCaveat(planning, steps),
    async recheck(signal) {
      const now = await describeServer(server.client, signal);
      if (now.version !== server.version) throw planOutdated("Infinispan's version");
      const again = (await planSteps(now, wishes, choice)).steps;
      assertSameChanges(
        changes,
        again.map(({ change }) => change),
      );
      const moved = again.find(({ first }, index) => first !== steps[index]?.first);
      if (moved) throw planOutdated(`the ${label(moved.kind, moved.name)}`);
    },
    apply: (task) => applySteps({ ...plan, read: () => source.read(artifact) }, task),
  };
}

async function planSteps(
  server: Server,
  wishes: Pick<Planning, "archive" | "options" | "isUndo" | "sourceNodes">,
  choice: Choice,
): Promise<{ planning: Planning; steps: Step[] }> {
  const present = {} as Planning["present"];
  for (const kind of kinds) present[kind] = new Set(await listParts(server, kind));
  const { isConfigurationOnly } = wishes.archive;
  const planning: Planning = {
    ...wishes,
    server,
    present,
    configurations: await listConfigurations(server),
    blocked: await listBlocked(server),
    warnings: isConfigurationOnly ? ["The backup holds only configuration: no entries or counter values."] : [],
  };

  // Caches go before the templates and schemas that they use.
  const steps: Step[] = choice.removals
    .filter(({ kind, name }) => present[kind].has(name))
    .map(({ kind, name }): Step => ({ ...stepOf(kind, name, "Remove"), first: "remove" }))
    .reverse();
  for (const { part, name } of choice.parts) {
    const step = part.kind === "cache" ? await planCache(planning, part, name) : await planDefinition(planning, part);
    if (step) steps.push(step);
  }
  return { planning, steps };
}

function assertNotNewer(version: string, server: Server): void {
  const [major = 0, minor = 0] = parseVersion(version) ?? [];
  if (compareVersions([major, minor, 0], server.versionNumbers) <= 0) return;
  throw new Failure(
    "IncompatibleVersion",
    `The backup is from Infinispan ${printable(version)}, which is newer than the target's ${server.version}. ` +
      `Restore to ${major}.${minor} or later, or set ignoreVersion to try anyway.`,
  );
}

/** Plans anything but a cache; undefined when it is to be left alone. */
async function planDefinition(planning: Planning, part: ArchivedPart): Promise<Step | undefined> {
  const { server, options, archive } = planning;
  const { kind, name, uploadBytes } = part;
  const exists = planning.present[kind].has(name);
  const step: Step = {
    ...stepOf(kind, name, exists ? "Replace" : "Create"),
    first: exists ? "remove" : undefined,
    definition: part.definition,
    uploadBytes,
  };
  switch (part.kind) {
    case "counter": {
      if (!options.configurationOnly && !archive.isConfigurationOnly) return { ...step, counter: part.counter };
      const counter = atInitialValue(part.counter);
      return exists ? undefined : { ...step, counter, definition: counter.frame };
    }
    case "template": {
      const definition = forVersion(part.definition, server);
      const archived = await interpretOrRefuse(server, label(kind, name), definition);
      if (!exists) return { ...step, definition };
      if (isSameConfiguration(archived, planning.configurations.get(name))) {
        return stepOf(kind, name, "Replace", UNCHANGED);
      }
      if (options.mode === "Replace" && !options.keepConfiguration) return { ...step, definition };
      planning.warnings.push(`The ${label(kind, name)} exists with another configuration, and was left alone.`);
      return undefined;
    }
    case "schema": {
      const isSame = exists && (await readSchema(server, name)) === part.definition.toString();
      return isSame ? stepOf(kind, name, "Replace", UNCHANGED) : step;
    }
    default:
      return { ...step, first: undefined };
  }
}

function touchedBy(steps: Step[]): Selection {
  const namesOf = (kind: Kind): string[] | undefined => {
    const names = steps.filter((step) => step.kind === kind && step.change.action !== "Create").map(({ name }) => name);
    return names.length > MAX_SELECTED ? undefined : names;
  };
  return Object.fromEntries(kinds.map((kind) => [KINDS[kind].option, namesOf(kind)]));
}

function localCacheCaveat({ server, configurations }: Planning, steps: Step[]): string | undefined {
  const recreated = steps
    .filter(
      ({ kind, name, first }) => kind === "cache" && first === "remove" && configurations.get(name)?.type === "local",
    )
    .map(({ name }) => name);
  if (server.nodes < 2 || recreated.length === 0) return undefined;
  return `The local cache ${listNames(recreated)} is deleted on every node, and the safety backup has one node's entries.`;
}
