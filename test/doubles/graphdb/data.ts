// Fills and reads the embedded GraphDB or the double, over the routes that both have.

async function ask(db, method: string, path: string, body?: string) {
  const reply = await db.request(method, path, { body });
  if (reply.status >= 300) throw new Error(`${method} ${path} gave ${reply.status}: ${reply.text}`);
  return reply.text;
}

const idsOf = async (db) => JSON.parse(await ask(db, "GET", "/rest/repositories")).map(({ id }) => id);

/** Makes the server hold exactly these repositories. Each word becomes one statement. */
export async function fill(db, repositories: Record<string, string[]>) {
  for (const id of await idsOf(db)) await ask(db, "DELETE", `/repositories/${id}`);
  for (const [id, words] of Object.entries(repositories)) {
    await ask(db, "PUT", `/repositories/${id}`);
    if (words.length > 0) await add(db, id, words);
  }
}

export function add(db, id: string, words: string[]) {
  return ask(
    db,
    "POST",
    `/repositories/${id}/statements`,
    words.map((word) => `<urn:s> <urn:p> "${word}" .`).join("\n"),
  );
}

export async function read(db) {
  const repositories = {};
  for (const id of await idsOf(db)) {
    const statements = await ask(db, "GET", `/repositories/${id}/statements`);
    repositories[id] = [...statements.matchAll(/"(.*)"/g)].map(([, word]) => word).sort();
  }
  return repositories;
}
