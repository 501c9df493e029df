import * as z from "zod";
import { Failure } from "../../base/failure.ts";
import { printable } from "../../base/text.ts";
import { poll, retry } from "../../base/waiting.ts";
import type { Task } from "../engine.ts";
import { type Client, isSuccess, patiently } from "./client.ts";
import type { Remote } from "./remote.ts";

type Direction = "upload" | "download";

const FINAL_STATES = new Set(["COMPLETED", "FAILED", "CANCELLED"]);
const CONFLICT = 7011;
const SCHEDULE_SILENCE_MS = 300_000;
const RESCHEDULING = { attempts: 3, firstMs: 500, maxMs: 5000 };

const serverReport = z.object({
  Status: z.string().default("PENDING"),
  Progress: z.object({ Total: z.int().optional(), Done: z.int().optional() }).optional(),
  Error: z.int().optional(),
  ErrorMessage: z.string().optional(),
});
const jobReport = z.object({
  Cancelled: z.boolean().default(false),
  DBServers: z.record(z.string(), serverReport).default({}),
});
type Report = z.output<typeof jobReport>;

interface Transfer {
  direction: Direction;
  id: string;
  dbServers: number;
  remote: Remote;
  /** Of a job to re-attach to. */
  jobId: string | undefined;
  /** Called without an id before a job is scheduled, and with it afterwards. */
  note(jobId: string | undefined): Promise<void>;
}

/** Has the server move a hot backup, and follows it. A job that the server loses is scheduled again. */
export async function runTransfer(client: Client, transfer: Transfer, task: Task, signal: AbortSignal): Promise<void> {
  const attempt = async (number: number): Promise<void> => {
    const jobId = (number === 1 && transfer.jobId) || (await schedule(client, transfer, task, signal));
    const report = await follow(client, transfer, jobId, task, signal);
    const failure = failureIn(client, transfer.direction, report);
    if (!failure) return;
    await abortTransfer(client, transfer.direction, jobId, signal);
    throw failure;
  };
  await retry(attempt, { ...RESCHEDULING, signal });
}

/** Returns once no server works on the job any more. */
export async function abortTransfer(
  client: Client,
  direction: Direction,
  jobId: string,
  signal: AbortSignal,
): Promise<void> {
  const hasEnded = async (): Promise<boolean> => {
    const report = await readReport(client, direction, jobId, signal);
    const states = Object.values(report?.DBServers ?? {}).map(({ Status }) => Status);
    return !report || ((states.length > 0 || report.Cancelled) && states.every((state) => FINAL_STATES.has(state)));
  };
  if (await hasEnded()) return;
  const body = { [`${direction}Id`]: jobId, abort: true };
  const reply = await client.send({ method: "POST", path: `/_admin/backup/${direction}`, body }, signal);
  if (!isSuccess(reply) && !(await hasEnded())) throw client.refusal(reply, `abort the ${direction}`);
  await poll(async () => (await hasEnded()) || undefined, signal);
}

async function schedule(client: Client, transfer: Transfer, task: Task, signal: AbortSignal): Promise<string> {
  const { direction, id, remote } = transfer;
  const call = { path: `/_admin/backup/${direction}`, body: { id, ...remote }, silenceMs: SCHEDULE_SILENCE_MS };
  await transfer.note(undefined);
  const reply = await poll(async () => {
    await task.fence();
    // Not to be cancelled half-way: a job whose id we never learn cannot be aborted.
    const answer = await client.send({ method: "POST", ...call }, new AbortController().signal);
    // A job whose id was lost still holds the lock. Once it ends, the next finds its work done.
    return answer.errorNum === CONFLICT ? undefined : answer;
  }, signal);
  // Our login has just worked, so this refusal is the bucket's.
  if (reply.status === 401 && reply.errorNum !== 11) {
    throw new Failure("StorageDenied", `The store refused ArangoDB's ${direction}. Check the storage's credentials.`);
  }
  const field = `${direction}Id` as const;
  const schema = z.object({ result: z.object({ [field]: z.string() }) });
  const jobId = client.parse(reply, schema, `begin the ${direction}`).result[field] as string;
  await transfer.note(jobId);
  return jobId;
}

/** Until the job has succeeded everywhere or failed anywhere. Undefined when the server has forgotten it. */
async function follow(
  client: Client,
  { direction, dbServers }: Transfer,
  jobId: string,
  task: Task,
  signal: AbortSignal,
): Promise<Report | undefined> {
  const ending = await poll(async () => {
    const report = await patiently(() => readReport(client, direction, jobId, signal), signal);
    if (!report) return { report };
    showProgress(task, report);
    const states = Object.values(report.DBServers).map(({ Status }) => Status);
    const isComplete = states.length >= dbServers && states.every((state) => state === "COMPLETED");
    const isOver = isComplete || report.Cancelled || states.includes("FAILED") || states.includes("CANCELLED");
    return isOver ? { report } : undefined;
  }, signal);
  return ending.report;
}

async function readReport(
  client: Client,
  direction: Direction,
  jobId: string,
  signal: AbortSignal,
): Promise<Report | undefined> {
  const body = { [`${direction}Id`]: jobId };
  const reply = await client.send({ method: "POST", path: `/_admin/backup/${direction}`, body }, signal);
  if (reply.status === 404) return undefined;
  return client.parse(reply, z.object({ result: jobReport }), `report on the ${direction}`).result;
}

function showProgress(task: Task, { DBServers }: Report): void {
  const servers = Object.entries(DBServers).map(([name, { Status, Progress }]) => ({
    name: printable(name, 100),
    state: printable(Status, 40),
    filesDone: Progress?.Done,
    filesTotal: Progress?.Total,
  }));
  const done = servers.reduce((sum, { filesDone = 0 }) => sum + filesDone, 0);
  const total = servers.reduce((sum, { filesTotal = 0 }) => sum + filesTotal, 0);
  task.progress({ servers, percent: total > 0 ? Math.floor((100 * done) / total) : undefined });
}

function failureIn(client: Client, direction: Direction, report: Report | undefined): Failure | undefined {
  if (!report) return new Failure("StreamBroken", `ArangoDB forgot its ${direction} job. Check whether it restarts.`);
  const servers = Object.entries(report.DBServers);
  const [name, failed] = servers.find(([, { Status }]) => Status === "FAILED") ?? [];
  if (failed) {
    const server = printable(name ?? "", 100);
    const { Error: errorNum, ErrorMessage: errorMessage = "" } = failed;
    // A DB-Server that restarts is marked as failed with no error of its own.
    if (!errorNum && !errorMessage) {
      return new Failure("StreamBroken", `${server} dropped out of the ${direction}. Check whether it restarts.`);
    }
    return client.failure({ errorNum, errorMessage }, `${direction} the backup on ${server}`);
  }
  if (!report.Cancelled && servers.every(([, { Status }]) => Status === "COMPLETED")) return undefined;
  return new Failure("EngineFailed", `Someone else aborted the ${direction} on ArangoDB. Run it again.`);
}
