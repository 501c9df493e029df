import { Failure } from "../../../base/failure.ts";
import { sleep } from "../../../base/waiting.ts";
import { label } from "../parts.ts";
import { countEntries, listParts, readCounter, readSchema } from "../rest/resources.ts";
import type { Server } from "../rest/server.ts";
import type { Step } from "./steps.ts";

/** An asynchronous cache may still be passing entries to its owners. */
const RECOUNT_DELAYS_MS = [200, 1000];

/** Compares steps of one kind with the target. Fails on a difference, and returns why anything is unproven. */
export async function readBack(server: Server, steps: Step[], blocked: Set<string>): Promise<string[]> {
  const [first] = steps;
  if (!first) return [];
  const present = new Set(await listParts(server, first.kind));
  const doubts: string[] = [];
  for (const step of steps) {
    const shouldExist = step.change.action !== "Remove";
    if (present.has(step.name) !== shouldExist) throw differs(step, shouldExist ? "is missing" : "is still there");
    const doubt = shouldExist ? await compare(server, step, blocked) : undefined;
    if (doubt) doubts.push(`The ${label(step.kind, step.name)} is unverified: ${doubt}.`);
  }
  return doubts;
}

async function compare(server: Server, step: Step, blocked: Set<string>): Promise<string | undefined> {
  const { kind, name, counter, definition, load } = step;
  if (load) return blocked.has(name) ? "it is blocked, so it cannot be counted" : compareEntries(server, step, load);
  if (counter && (await readCounter(server, name)) !== counter.value) {
    if (counter.expires) return "it has a lifespan, and its value has changed";
    throw differs(step, "has another value than in the backup");
  }
  if (kind === "schema" && definition && (await readSchema(server, name)) !== definition.toString()) {
    throw differs(step, "has another text than in the backup");
  }
  return undefined;
}

async function compareEntries(
  server: Server,
  step: Step,
  load: NonNullable<Step["load"]>,
): Promise<string | undefined> {
  const { entries, expiring } = load.entries;
  const certain = load.dropsEntries ? 0 : entries - expiring;
  let found = await countEntries(server, step.name);
  for (const delayMs of RECOUNT_DELAYS_MS) {
    if (found >= certain) break;
    await sleep(delayMs, server.signal);
    found = await countEntries(server, step.name);
  }
  const counts = `has ${found} entries where the backup has ${entries}`;
  if (found < certain) throw differs(step, counts);
  if (found < entries) return `it ${counts}, and its entries can expire or be evicted`;
  if (found > entries && step.change.action !== "Merge") return `it ${counts}, so clients have written to it`;
  return undefined;
}

function differs({ kind, name }: Step, how: string): Failure {
  return new Failure(
    "ReadBackFailed",
    `After the restore, the ${label(kind, name)} ${how}. See the server's log, and keep clients away while restoring.`,
  );
}
