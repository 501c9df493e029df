import * as z from "zod";
import { poll } from "../../base/waiting.ts";
import { type Client, patiently, type Reply } from "./client.ts";

/** The answer to an async request, which the server gives only once. Undefined if it no longer knows the job. */
export async function awaitJob(client: Client, jobId: string, signal: AbortSignal): Promise<Reply | undefined> {
  const fetchAnswer = async (): Promise<Reply> => {
    const reply = await client.send({ method: "PUT", path: `/_api/job/${encodeURIComponent(jobId)}` }, signal);
    // Only the job's own answer carries its id.
    if (reply.jobId || reply.status === 204 || reply.status === 404) return reply;
    throw client.refusal(reply, "report on its job");
  };
  const reply = await poll(async () => {
    const answer = await patiently(fetchAnswer, signal);
    return answer.status === 204 ? undefined : answer;
  }, signal);
  return reply.jobId ? reply : undefined;
}

/** True also when the server will not say. */
export async function mayHavePendingJobs(client: Client, signal: AbortSignal): Promise<boolean> {
  const { json } = await client.send({ method: "GET", path: "/_api/job/pending" }, signal);
  return !z.tuple([]).safeParse(json).success;
}
