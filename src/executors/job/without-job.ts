import * as z from "zod";
import { Failure } from "../../base/failure.ts";
import { Secrets } from "../../base/secrets.ts";
import type { RunContext } from "../../runs/context.ts";

const standing = z.object({
  final: z.unknown().optional(),
  current: z.unknown().optional(),
  leftovers: z.array(z.unknown()).default([]),
  hooks: z.array(z.unknown()).default([]),
  stage: z.string().default("Preparing"),
});

/** `settled`: over and tidy. `interrupted`: there is something to tidy or to roll back. `fresh`: neither. */
export function standingOf(checkpoint: unknown): "fresh" | "interrupted" | "settled" {
  const { data } = standing.safeParse(checkpoint ?? {});
  if (!data || data.current !== undefined || data.leftovers.length + data.hooks.length > 0) return "interrupted";
  if (data.final !== undefined) return "settled";
  return data.stage === "Preparing" ? "fresh" : "interrupted";
}

/**
 * For a run that no Job can finish. The ordinary procedure then gives the verdict, in the operator, with `failure` as
 * the answer to all that it reaches for: so it says truly what state the target is in, and whatever the record holds
 * it can touch nothing.
 */
export function cutOff<Status>(context: RunContext<Status>, failure: Failure): RunContext<Status> {
  const refuse = (): Promise<never> => Promise.reject(failure);
  // A temporary failure keeps a hook in the record, for a later Job to end.
  const putOff = (): Promise<never> => Promise.reject(new Failure("TargetUnreachable", failure.message));
  return {
    ...context,
    tenant: {
      ...context.tenant,
      resources: { target: refuse, storage: refuse, backup: refuse },
      secrets: new Secrets(putOff),
      pods: { find: putOff, exec: putOff },
    },
    createdAt: new Date(),
    cancel: new AbortController().signal,
    lock: async () => new DisposableStack(),
    async report() {},
  };
}
