import { Failure } from "../base/failure.ts";
import type { Pod, PodQuery, Pods } from "../base/pods.ts";

/**
 * Lets commands run only in containers that the query chooses. A pod's name may come from a run's record, which
 * people who may not exec can edit.
 */
export function confinedPods(pods: Pods, query: PodQuery | undefined): Pods {
  const chosen = new Set<string>();
  const idOf = ({ name, container }: Pod): string => `${name}/${container}`;
  const find: Pods["find"] = async (asked, signal) => {
    const found = await pods.find(asked, signal);
    for (const pod of found) chosen.add(idOf(pod));
    return found;
  };
  return {
    find,
    async exec(pod, argv, signal) {
      if (query && !chosen.has(idOf(pod))) await find(query, signal);
      if (chosen.has(idOf(pod))) return pods.exec(pod, argv, signal);
      throw new Failure("PodMissing", `Pod "${pod.name}" is not among those that the target names.`);
    },
  };
}
