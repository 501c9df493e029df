import { crdOf } from "../api/crd.ts";
import { kinds } from "../api/kinds.ts";
import type { Condition } from "../api/resource.ts";
import { Failure } from "../base/failure.ts";
import { deadline, poll } from "../base/waiting.ts";
import { type KubeClient, pathOf } from "./client.ts";
import { conditionOf } from "./conditions.ts";

export const CRDS = { apiVersion: "apiextensions.k8s.io/v1", plural: "customresourcedefinitions" };

/** Creates or upgrades the CRDs, and waits until they are served. Yields each one's name. */
export async function* installCrds(client: KubeClient, outer: AbortSignal): AsyncIterable<string> {
  const tooSlow = new Failure("TimedOut", 'The CRDs were not served within a minute. See "kubectl describe crd".');
  using limit = deadline(outer, 60_000, tooSlow);
  const { signal } = limit;
  for (const crd of kinds.map(crdOf)) {
    const path = pathOf(CRDS, undefined, crd.metadata.name);
    const contentType = "application/apply-patch+yaml";
    await client.request("PATCH", `${path}?fieldManager=lifeboat&force=true`, { body: crd, contentType, signal });
    await poll(async () => {
      const served = await client.get<{ status?: { conditions?: Condition[] } }>(path, signal);
      return conditionOf(served?.status, "Established")?.status === "True" || undefined;
    }, signal);
    yield crd.metadata.name;
  }
}
