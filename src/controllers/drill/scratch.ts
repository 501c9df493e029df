import { isDeepStrictEqual } from "node:util";
import { enginesIn } from "../../api/engines/index.ts";
import type { TargetSpec } from "../../api/target.ts";
import { Failure } from "../../base/failure.ts";
import type { PodQuery } from "../../base/pods.ts";
import type { Tenant } from "../../tenant/tenant.ts";

type EngineBlock = { url?: string; pod?: PodQuery; claimName?: string; restore?: unknown; env?: unknown };

function engineBlockOf(spec: TargetSpec): EngineBlock {
  const [engine] = enginesIn(spec);
  return (engine && (spec[engine] as EngineBlock)) ?? {};
}

/** Fails unless the drill's target is marked as scratch, and is not plainly the source under another name. */
export async function assertScratch(tenant: Tenant, names: { scratch: string; source: string }): Promise<void> {
  const scratch = await tenant.resources.target(names.scratch);
  if (!scratch.scratch) {
    throw new Failure(
      "InvalidSpec",
      `BackupTarget "${names.scratch}" is not marked as scratch, so it was not touched. ` +
        "If its data may be overwritten, set scratch: true in it.",
    );
  }
  if (isDeepStrictEqual(destinationOf(scratch), destinationOf(await tenant.resources.target(names.source)))) {
    throw new Failure(
      "InvalidSpec",
      `BackupTarget "${names.scratch}" restores to the same place as "${names.source}", so it was not touched. ` +
        "Point it at a database of its own.",
    );
  }
}

/** What decides where a restore writes. */
function destinationOf(spec: TargetSpec): unknown {
  const { url, pod, claimName, restore, env } = engineBlockOf(spec);
  if (url) return (URL.parse(url)?.href ?? url).replace(/\/+$/, "");
  return claimName ?? { pod: pod?.name ?? pod?.selector, restore, env };
}
