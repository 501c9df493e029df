import type { Artifact } from "../../archive/manifest.ts";
import { Failure } from "../../base/failure.ts";
import type { Secrets } from "../../base/secrets.ts";
import type { PreparedRestore, RestoreRequest, StoredBackup } from "../engine.ts";
import { assertSameChanges } from "../recheck.ts";
import { checkArchive } from "./archive.ts";
import type { Client } from "./client.ts";
import { findWriter } from "./cluster.ts";
import type { Expected } from "./read-back.ts";
import { detailsSchema } from "./records.ts";
import { bucketUriOf, cloudRequest, type Recovery, streamedRestore } from "./requests.ts";
import { applyPlan } from "./restore-apply.ts";
import { assertAccepts, changesOf, type Plan, planRestore, planUndo } from "./restore-plan.ts";
import { assertIdle, listRepositories, readVersion } from "./server.ts";

export async function prepareRestore(
  entry: Client,
  { source, options, ignoreVersion, undo, signal }: RestoreRequest<"graphdb">,
  secrets: Secrets,
): Promise<PreparedRestore<"graphdb">> {
  if (!("manifest" in source)) {
    throw new Failure("Unsupported", "GraphDB keeps no backups on its own disk. Restore from a storage.");
  }
  const { manifest } = source;
  const [artifact] = manifest.artifacts;
  const bucketUri = artifact && options.transfer === "Direct" ? directUri(source, artifact, secrets) : undefined;
  const { client } = await findWriter(entry, signal);
  const version = await readVersion(client, signal);
  await assertIdle(client, signal);

  // Our checksum only proves that these are the bytes that were stored, and GraphDB does not check before it deletes.
  const archive = artifact && (await checkArchive(source.read(artifact)));
  const planOn = async (server: Client, signal: AbortSignal): Promise<{ plan: Plan; existing: string[] }> => {
    if (archive && !ignoreVersion) assertAccepts(await readVersion(server, signal), manifest.engine.version, archive);
    const existing = [...(await listRepositories(server, signal)).keys()];
    const archived = [...(archive?.repositories.keys() ?? [])];
    const inventory = { archived, hasSystemData: archive?.hasSystemData ?? false, existing };
    return { plan: undo ? planUndo(undo, inventory) : planRestore(options, inventory), existing };
  };
  const { plan, existing } = await planOn(client, signal);
  const changes = changesOf(plan);
  if (changes.length === 0 && !undo) {
    throw new Failure("InvalidSpec", "This restore would change nothing. Name repositories, or set systemData: true.");
  }

  const { doubtfulCounts } = detailsSchema.parse(manifest.engine.details ?? {});
  const recorded = new Map(manifest.contents.map(({ name, count }) => [name, count]));
  const expectedOf = (id: string): Expected => ({
    id,
    statements: archive?.repositories.get(id) ?? recorded.get(id),
    isDoubtful: doubtfulCounts.includes(id),
  });
  const requestFor = (parameters: object): Recovery => {
    if (bucketUri) return cloudRequest("restore", version, bucketUri, parameters);
    // A backup with no archive has nothing that a plan could ask for.
    const stored = artifact as Artifact;
    return streamedRestore(parameters, { sizeBytes: stored.sizeBytes, bytes: source.read(stored) });
  };
  const atRisk = [...plan.restore, ...plan.remove].map(({ name }) => name);
  return {
    changes,
    warnings: archive?.warnings ?? [],
    safetyOptions: {
      repositories: atRisk.filter((id) => existing.includes(id)),
      systemData: plan.system !== undefined,
    },
    async recheck(signal) {
      const now = await planOn((await findWriter(entry, signal)).client, signal);
      assertSameChanges(changes, changesOf(now.plan));
    },
    apply: (task) =>
      applyPlan({ entry, plan, task, requestFor, expectedOf, isUndo: Boolean(undo), truncates: options.truncateLog }),
  };
}

function directUri(source: StoredBackup, artifact: Artifact, secrets: Secrets): string {
  const [object, ...further] = artifact.objects;
  if (!object || further.length > 0 || artifact.compression !== "none" || artifact.encryption !== "none") {
    throw new Failure(
      "Unsupported",
      "GraphDB cannot read this backup by itself: it is encrypted, compressed or split. Use transfer: Stream.",
    );
  }
  const { access, backupFolder } = source.direct();
  return bucketUriOf(access, backupFolder + object.name, secrets);
}
