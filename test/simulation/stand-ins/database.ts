import { Failure } from "../../../src/base/failure.ts";

/**
 * A database as plain data. `parts` maps names such as "cache/orders" to a value, which is "" for an empty one.
 * `files` and `blocks` name the attempts that have left a file on its disk, and that keep its clients out.
 */
export function newDatabase(name, parts = {}) {
  return { name, parts, files: [], blocks: [], failsAfterWrite: false };
}

export function hasData({ parts }) {
  return Object.values(parts).some(Boolean);
}

/** Whether the `caches` and `counters` of a spec include a part. */
export function isSelected(part, options) {
  const [kind, name] = part.split("/");
  return options[`${kind}s`]?.includes(name) ?? true;
}

/** What a database can be asked. */
export const operations = {
  probe: ({ name }) => name,
  isEmpty: (database) => !hasData(database),
  plan: ({ parts }) => Object.keys(parts),
  recheck: ({ parts }) => Object.keys(parts),
  download() {},
  readBack: ({ parts }, { values }) => Object.entries(values).every(([part, value]) => (parts[part] ?? null) === value),

  begin(database, { attemptId, quiesce }) {
    database.files.push(attemptId);
    if (quiesce) database.blocks.push(attemptId);
  },

  snapshot({ name, parts }, { attemptId, options }) {
    const missing = options.caches?.find((cache) => !(`cache/${cache}` in parts));
    if (missing) throw new Failure("PartMissing", `The database has no cache "${missing}".`);
    const chosen = Object.entries(parts).filter(([part]) => isSelected(part, options));
    const values = chosen.map(([part, value]) => [part, options.configurationOnly ? "" : value]);
    return JSON.stringify({ database: name, attemptId, parts: Object.fromEntries(values) });
  },

  /** A value of null removes the part. */
  write(database, { values }) {
    for (const [part, value] of Object.entries(values)) {
      if (value === null) delete database.parts[part];
      else database.parts[part] = value;
    }
    if (!database.failsAfterWrite) return;
    database.failsAfterWrite = false;
    throw new Failure("EngineFailed", "The database ran out of memory.");
  },

  cleanUp(database, { attemptId }) {
    database.files = database.files.filter((id) => id !== attemptId);
    database.blocks = database.blocks.filter((id) => id !== attemptId);
  },
};
