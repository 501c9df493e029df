// Neither function changes its input: the API server's objects are shared with those who watch it.

/** RFC 7386. */
export function mergePatch(target, patch) {
  if (typeof patch !== "object" || patch === null || Array.isArray(patch)) return patch;
  const merged = typeof target === "object" && !Array.isArray(target) ? { ...target } : {};
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) delete merged[key];
    else merged[key] = mergePatch(merged[key], value);
  }
  return merged;
}

/** RFC 6902's add, replace, remove and test, on the fields of objects. Undefined when the patch does not apply. */
export function jsonPatch(target, operations) {
  let patched = target;
  for (const operation of operations) {
    const keys = operation.path.split("/").map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"));
    patched = patched && edited(patched, keys.slice(1), operation);
  }
  return patched;
}

function edited(parent, [key, ...deeper], operation) {
  if (Array.isArray(parent)) throw new Error(`The stand-in cannot patch inside the list at ${operation.path}.`);
  if (deeper.length > 0) {
    const child = parent[key] && edited(parent[key], deeper, operation);
    return child && { ...parent, [key]: child };
  }
  const { op, value } = operation;
  if (op === "test") return JSON.stringify(parent[key]) === JSON.stringify(value) ? parent : undefined;
  if (op !== "remove") return { ...parent, [key]: value };
  const { [key]: removed, ...rest } = parent;
  return removed === undefined ? undefined : rest;
}
