const fault = (rule, file, find, put) => ({ rule, edits: [{ file, find, put }] });

/** Faults that Lifeboat once had, as edits of its source at bundle time, each with the rule that must catch it. */
export const PUT_BACK = {
  "drill-compares-urls": fault(
    "A drill overwrites only scratch",
    "src/tenant/scratch.ts",
    "[...addressesOf(written, tenant.namespace, pods), ...((await identities.get(other)) ?? [])]",
    "addressesOf({ infinispan: { url: theirs.infinispan.url } }, tenant.namespace)",
  ),
  "rollback-follows-name": fault(
    "A run acts on things, not names",
    "src/executors/admission.ts",
    "return { pins: saved, executor };",
    "return { pins: { ...saved, target: await tenant.resources.target(wanted.target) }, executor };",
  ),
  "empty-checked-once": fault(
    "onlyIfEmpty overwrites no data",
    "src/runs/restore/permit.ts",
    "() => skipIfFilled(run, spec, signal)",
    "async () => {}",
  ),
  "namesake-deleted": fault(
    "Only an explicit policy deletes data",
    "src/catalog/delete.ts",
    "assertUnchanged(place, repository, key);\n      const isSound",
    "const isSound",
  ),
  "copy-of-locked-deleted": fault(
    "A backup goes from all its places or none",
    "src/catalog/delete.ts",
    "await repository.assertRemovable(key, signal);\n  return manifest;",
    "return manifest;",
  ),
  "latest-from-the-future": fault(
    "latest is our own newest whole backup",
    "src/catalog/dating.ts",
    "return Math.min(startMs, writtenMs);",
    "return startMs;",
  ),
};
