import { after } from "../../base/waiting.ts";
import { runBackup } from "../../runs/backup.ts";
import type { Report, RunContext } from "../../runs/context.ts";
import { runRestore } from "../../runs/restore.ts";
import type { Tenant } from "../../tenant/tenant.ts";
import type { Terminal } from "../terminal.ts";
import { ProgressView } from "../view/progress.ts";
import type { RunState } from "../view/run.ts";
import type { RunRecord, TargetState } from "./target-state.ts";

type Status = RunState["status"];

/** Waiting cannot help with these: the files will not change. */
const HOPELESS = ["ResourceMissing", "SecretMissing", "BackupNotFinished", "BucketMissing"];
/** How long a run whose leftovers cannot be removed is tried again: a week of nightly runs. */
const TIDY_FOR_MS = 7 * 86_400_000;

export interface Stage {
  terminal: Terminal;
  tenant: Tenant;
  /** Its lock is held. */
  state: TargetState;
  /** How long a run may wait for its database or store before it begins. */
  waitMs: number;
}

/** Carries one run from its record to a final phase, and keeps the record for as long as it is needed. */
export async function execute(
  stage: Stage,
  record: RunRecord,
  cancel: AbortSignal,
  createdAt: Date,
): Promise<RunState> {
  const { terminal, tenant, state, waitMs } = stage;
  using view = new ProgressView(terminal);
  using patience = new Patience(waitMs);
  const context: RunContext<Status> = {
    tenant,
    name: record.name,
    createdAt,
    checkpoints: {
      load: async () => record.checkpoint,
      save: (checkpoint) => state.save(Object.assign(record, { checkpoint })),
    },
    async report(report) {
      if (patience.allows(report)) view.run(report.status, report.reason, report.message);
    },
    lock: async () => new DisposableStack(),
    fence: async () => {},
    cancel: AbortSignal.any([cancel, patience.signal]),
    shutdown: new AbortController().signal,
  };
  view.step("Starting");
  const end = record.kind === "Backup" ? await runBackup(record.spec, context) : await runRestore(record.spec, context);

  const hasGivenUp = Date.now() - Date.parse(record.createdAt) > TIDY_FOR_MS;
  record.isOver = !end.hasLeftovers || hasGivenUp;
  await (record.isOver && !end.mustRemember ? state.remove(record) : state.save(record));
  return { kind: record.kind, name: record.name, ...patience.verdictFor(end.report) };
}

/** An operator lets a run stay Pending for hours. Someone at a terminal, or cron, needs an answer sooner. */
class Patience implements Disposable {
  readonly #waitMs: number;
  readonly #over = new AbortController();
  readonly signal = this.#over.signal;
  #timer: Disposable | undefined;
  #obstacle: Report<Status> | undefined;

  constructor(waitMs: number) {
    this.#waitMs = waitMs;
  }

  /** False once the run is being given up. */
  allows(report: Report<Status>): boolean {
    if (report.status.phase !== "Pending") this[Symbol.dispose]();
    else if (report.reason !== "Pending") {
      this.#obstacle = report;
      if (this.#waitMs === 0 || HOPELESS.includes(report.reason)) this.#over.abort();
      this.#timer ??= after(this.#waitMs, () => this.#over.abort());
    }
    return !this.signal.aborted;
  }

  verdictFor(final: Report<Status>): Report<Status> {
    if (!this.signal.aborted || !this.#obstacle || final.reason !== "Cancelled") return final;
    const { reason, message } = this.#obstacle;
    const next = reason === "SecretMissing" ? " Secrets are read from the files given with -f." : "";
    const more = HOPELESS.includes(reason) ? next : " To wait longer, raise --wait.";
    return { status: { ...final.status, phase: "Failed" }, reason, message: message + more };
  }

  [Symbol.dispose](): void {
    this.#timer?.[Symbol.dispose]();
  }
}
