import type { BackupKey, Manifest } from "../../archive/manifest.ts";
import { Failure } from "../../base/failure.ts";
import { findLatest } from "../../catalog/latest.ts";
import { badInput } from "../exit-codes.ts";
import { nearest } from "../input/nearest.ts";
import type { Source } from "./source.ts";

export function nameOf({ namespace, target, id }: BackupKey): string {
  return `${namespace}/${target}/${id}`;
}

/** Finds a backup by its id, by `namespace/target/id`, or as `latest`. */
export async function findBackup(
  source: Source,
  typed: string,
  target: string | undefined,
  signal: AbortSignal,
): Promise<Manifest> {
  const { repository } = source;
  const where = repository.store.locate("");
  const notFound = (hint = '"lifeboat list" shows what there is.'): Failure =>
    new Failure("BackupNotFound", `There is no backup "${typed}" in ${where}. ${hint}`);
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
  const manifest = await (wanted === "latest"
    ? findLatest(repository, key, signal).then((latest) => latest?.manifest)
    : repository.readManifest(key, signal));
  return manifest ?? Promise.reject(notFound());
}
