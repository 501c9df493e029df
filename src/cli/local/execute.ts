import type { Turn } from "../../executors/executor.ts";
import { seeThrough } from "../../executors/see-through.ts";
import { backupProcedure } from "../../runs/backup/procedure.ts";
import type { Cause } from "../../runs/record.ts";
import { restoreProcedure } from "../../runs/restore/procedure.ts";
import type { Tenant } from "../../tenant/tenant.ts";
import type { Terminal } from "../terminal.ts";
import { ProgressView } from "../view/progress.ts";
import type { RunState } from "../view/run.ts";
import type { LocalRun, TargetState } from "./target-state.ts";

/** Waiting cannot help with these: the files will not change. */
const HOPELESS = ["ResourceMissing", "SecretMissing", "BackupNotFinished", "BucketMissing"];
/** How long a run whose leftovers cannot be removed is tried again: a week of nightly runs. */
const TIDY_FOR_MS = 7 * 86_400_000;

export interface Stage {
  terminal: Terminal;
  tenant: Tenant;
  /** Its lock is held. */
  state: TargetState;
  turn: Turn;
  /** How long a run may wait for its database or store before it begins. */
  waitMs: number;
}

/** Carries one run from its record to a final phase, and keeps the record for as long as it is needed. */
export async function execute(stage: Stage, run: LocalRun, cancel: AbortSignal, createdAt: Date): Promise<RunState> {
  const { terminal, tenant, state, turn, waitMs } = stage;
  const { name } = run;
  using view = new ProgressView(terminal);
  view.step("Starting");
  const end = await seeThrough(
    run.kind === "Backup" ? backupProcedure(run.spec) : restoreProcedure(run.spec, { name }),
    {
      tenant,
      name,
      createdAt,
      records: {
        load: async () => run.checkpoint,
        save: (checkpoint) => state.save(Object.assign(run, { checkpoint })),
      },
      report: async ({ status, reason, message }) => view.run(status, reason, message),
      turn,
      // An operator lets a run stay Pending for hours. Someone at a terminal, or cron, needs an answer sooner.
      patience: { msFor: ({ reason }) => (HOPELESS.includes(reason) ? 0 : waitMs), runOut: withAdvice },
      fence: async () => {},
      cancel,
      shutdown: new AbortController().signal,
    },
  );

  run.isOver = !end.hasLeftovers || Date.now() - Date.parse(run.createdAt) > TIDY_FOR_MS;
  await (run.isOver && !end.mustRemember ? state.remove(run) : state.save(run));
  return { kind: run.kind, name, ...end.report };
}

function withAdvice({ reason, message }: Cause): Cause {
  const next = reason === "SecretMissing" ? " Secrets are read from the files given with -f." : "";
  return { reason, message: message + (HOPELESS.includes(reason) ? next : " To wait longer, raise --wait.") };
}
