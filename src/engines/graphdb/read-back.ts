import { Failure, hasReason, toFailure } from "../../base/failure.ts";
import { listNames } from "../../base/text.ts";
import { poll } from "../../base/waiting.ts";
import type { Client } from "./client.ts";
import { countStatements, listRepositories } from "./server.ts";

/** A repository may open, or reach the other nodes, some time after the restore has answered. */
export const CATCH_UP_MS = 30_000;

export interface Expected {
  id: string;
  statements: number | undefined;
  /** A differing count is then no proof of a failed restore. */
  isDoubtful: boolean;
}

/** Throws ReadBackFailed if the repository differs from the backup. Gives a warning if it cannot be compared. */
export function readBack(client: Client, expected: Expected, giveUpAt: number, signal: AbortSignal): Promise<string[]> {
  return poll(async () => {
    try {
      return await compare(client, expected, signal);
    } catch (error) {
      signal.throwIfAborted();
      const failure = toFailure(error);
      if (hasReason(error, "TargetLoginFailed")) return [`A restored repository was not read back. ${failure.message}`];
      if (performance.now() < giveUpAt) return undefined;
      throw new Failure("ReadBackFailed", failure.message, { cause: error });
    }
  }, signal);
}

async function compare(
  client: Client,
  { id, statements, isDoubtful }: Expected,
  signal: AbortSignal,
): Promise<string[]> {
  const named = `Repository ${listNames([id])}`;
  const repository = (await listRepositories(client, signal)).get(id);
  if (!repository) throw new Failure("ReadBackFailed", `${named} is missing after the restore. See GraphDB's log.`);
  if (repository.isVirtual) return [];

  const found = await countStatements(client, id, signal);
  // A repository that was never opened is archived as its configuration alone.
  if (found === (statements ?? 0)) return [];
  if (statements === undefined) return [`${named} holds ${found} statements, but the backup records no count.`];
  const difference = `${named} holds ${found} statements, where the backup has ${statements}.`;
  if (isDoubtful) return [`${difference} It may have been written to during the backup.`];
  throw new Failure(
    "ReadBackFailed",
    `${difference} Keep clients from writing during a restore, and see GraphDB's log.`,
  );
}
