import type { BackupKey, Manifest } from "../../archive/manifest.ts";
import { Failure } from "../../base/failure.ts";
import { findLatest } from "../../catalog/latest.ts";
import { changeOf } from "../../catalog/places.ts";
import { badInput } from "../exit-codes.ts";
import { nearest } from "../input/nearest.ts";
import type { Terminal } from "../terminal.ts";
import type { Source } from "./source.ts";

export function nameOf({ namespace, target, id }: BackupKey): string {
  return `${namespace}/${target}/${id}`;
}

/** Finds a backup by its id, by `namespace/target/id`, or as `latest`. */
export async function findBackup(
  source: Source,
  typed: string,
  target: string | undefined,
  terminal: Terminal,
): Promise<Manifest> {
  const { repository, recorded } = source;
  const { signal } = terminal;
  const where = repository.store.locate("");
  const notFound = (hint = '"lifeboat list" shows what there is.'): Failure =>
    new Failure("BackupNotFound", `There is no backup "${typed}" in ${where}. ${hint}`);
  const change = source.key && recorded && changeOf(recorded, repository, source.key);
  if (change) terminal.warn(`${change.message} This reads what the storage holds now.`);
  if (source.key) return (await repository.readManifest(source.key, signal)) ?? Promise.reject(notFound());

  const wanted = typed.replace(/\/+$/, "");
  const { backups } = await repository.list({ namespace: source.namespace, target }, signal);
  const matches = backups.filter((key) => wanted === "latest" || wanted === key.id || wanted === nameOf(key));
  const [key] = matches;
  if (!key) {
    const ids = backups.map(({ id }) => id);
    const guess = nearest(wanted, ids);
    throw notFound(guess && `The nearest is "${guess}".`);
  }
  const owners = [...new Set(matches.map((one) => `${one.namespace}/${one.target}`))];
  if (owners.length > 1) {
    throw badInput(`"${wanted}" fits several targets: ${owners.slice(0, 10).join(", ")}. Choose with -n and --target.`);
  }
  if (wanted !== "latest") return (await repository.readManifest(key, signal)) ?? Promise.reject(notFound());
  const latest = await findLatest(repository, { ...key, installation: source.installation }, signal);
  for (const warning of latest?.warnings ?? []) terminal.warn(warning);
  return latest?.manifest ?? Promise.reject(notFound());
}
