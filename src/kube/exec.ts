import type { IncomingMessage } from "node:http";
import { WebSocket } from "ws";
import * as z from "zod";
import { readUpTo } from "../base/bytes.ts";
import { Failure, hasReason, messageOf } from "../base/failure.ts";
import { OutputQueue } from "../base/output-queue.ts";
import type { Pod } from "../base/pods.ts";
import type { Process } from "../base/process.ts";
import { KiB, MiB } from "../base/size.ts";
import { printable } from "../base/text.ts";
import { abortable } from "../base/waiting.ts";
import { ApiFailure, type KubeClient, pathOf } from "./client.ts";

const PROTOCOLS = ["v5.channel.k8s.io", "v4.channel.k8s.io"];
const CHANNEL = { stdin: 0, stdout: 1, stderr: 2, status: 3 };
const HANDSHAKE_TIMEOUT_MS = 30_000;
const KEEP_ALIVE_MS = 15_000;
const FRAME_BYTES = 256 * KiB;
const MAX_INCOMING_FRAME_BYTES = 32 * MiB;

const statusSchema = z.object({
  status: z.string().optional(),
  message: z.string().optional(),
  details: z.object({ causes: z.array(z.record(z.string(), z.string())).optional() }).optional(),
});

interface PodState {
  metadata: { uid: string };
  status?: Partial<
    Record<"containerStatuses" | "initContainerStatuses", { name: string; state?: { running?: unknown } }[]>
  >;
}

/** Starts a process in a container. Its stdin is never closed in-band, which is all that v5 adds to v4. */
export async function execInPod(
  client: KubeClient,
  { namespace, pod, argv }: { namespace: string; pod: Pod; argv: readonly string[] },
  signal: AbortSignal,
): Promise<Process> {
  const podPath = pathOf({ apiVersion: "v1", plural: "pods" }, namespace, pod.name);
  const query = new URLSearchParams({ container: pod.container, stdin: "true", stdout: "true", stderr: "true" });
  for (const word of argv) query.append("command", word);
  const { url, options } = await abortable(client.connection(`${podPath}/exec?${query}`), signal);
  const socket = new WebSocket(url, PROTOCOLS, {
    ...(options as WebSocket.ClientOptions),
    handshakeTimeout: HANDSHAKE_TIMEOUT_MS,
    maxPayload: MAX_INCOMING_FRAME_BYTES,
    perMessageDeflate: false,
    // Masks protect caches from scripts in browsers. One of zeros spares a pass over every byte.
    generateMask: (mask) => mask.fill(0),
  });
  const checkPod = async (until?: AbortSignal): Promise<void> => assertRunning(await client.get(podPath, until), pod);
  const process = processOn(socket, pod, checkPod);
  try {
    // Exec goes by name, so only a look after connecting shows that this is still the same pod.
    await abortable(opened(socket, pod), signal).finally(() => checkPod(signal));
    return process;
  } catch (error) {
    process[Symbol.dispose]();
    throw error;
  }
}

function opened(socket: WebSocket, pod: Pod): Promise<void> {
  return new Promise((resolve, reject) => {
    socket.on("open", resolve);
    socket.on("upgrade", (response) => response.socket.setKeepAlive(true, KEEP_ALIVE_MS));
    socket.on("error", (error) => reject(broken(pod, messageOf(error))));
    socket.on("unexpected-response", (_request, response) => refusal(response, pod).then(reject, reject));
  });
}

async function refusal(response: IncomingMessage, pod: Pod): Promise<Failure> {
  const body = await readUpTo(response, 64 * KiB).then(
    ({ bytes }) => bytes.toString(),
    () => "",
  );
  const message = parseStatus(body)?.message ?? body;
  const status = response.statusCode ?? 0;
  if (status === 403) return new ApiFailure(status, `${message}. Allow get and create on pods/exec in this namespace.`);
  return status === 401 ? new ApiFailure(status, message) : broken(pod, `${status} ${message}`);
}

function assertRunning(found: PodState | undefined, pod: Pod): void {
  if (found?.metadata.uid !== pod.uid) {
    throw new Failure("PodMissing", `Pod "${pod.name}" was ${found ? "replaced" : "deleted"} during the run.`);
  }
  const containers = [...(found.status?.containerStatuses ?? []), ...(found.status?.initContainerStatuses ?? [])];
  if (containers.some(({ name, state }) => name === pod.container && state?.running)) return;
  throw new Failure("PodMissing", `Container "${pod.container}" of pod "${pod.name}" is not running. Check its log.`);
}

function processOn(socket: WebSocket, pod: Pod, checkPod: () => Promise<void>): Process {
  const output = new OutputQueue(socket);
  const keepAlive = setInterval(() => {
    // Load balancers drop a connection that is silent, as this one is while a database thinks.
    if (socket.readyState === WebSocket.OPEN) socket.ping();
    // When a node dies, its pods are replaced long before the API server gives up on the connection.
    checkPod().catch((error: unknown) => hasReason(error, "PodMissing") && output.end({ error }));
  }, KEEP_ALIVE_MS);
  let status = "";
  let cause = "the connection closed without a status";
  socket.on("message", (frame: Buffer) => {
    const bytes = frame.subarray(1);
    if (bytes.length === 0) return;
    if (frame[0] === CHANNEL.stdout) output.push({ channel: "stdout", bytes });
    else if (frame[0] === CHANNEL.stderr) output.push({ channel: "stderr", bytes });
    else if (frame[0] === CHANNEL.status) {
      status = (status + bytes.toString()).slice(0, MiB);
      const parsed = parseStatus(status);
      if (parsed) output.end(parsed.status === "Success" ? {} : { error: failureIn(parsed) });
    }
  });
  socket.on("error", (error) => {
    cause = messageOf(error);
  });
  socket.on("close", () => {
    clearInterval(keepAlive);
    output.end({ error: broken(pod, cause) });
  });
  return {
    output,
    async write(bytes) {
      for (let start = 0; start < bytes.length && socket.readyState === WebSocket.OPEN; start += FRAME_BYTES) {
        const frame = Buffer.concat([Buffer.of(CHANNEL.stdin), bytes.subarray(start, start + FRAME_BYTES)]);
        await new Promise((resolve) => socket.send(frame, resolve));
      }
    },
    [Symbol.dispose]: () => socket.terminate(),
  };
}

function parseStatus(text: string): z.output<typeof statusSchema> | undefined {
  try {
    return statusSchema.safeParse(JSON.parse(text)).data;
  } catch {
    return undefined;
  }
}

function failureIn({ message, details }: z.output<typeof statusSchema>): Failure {
  const code = details?.causes?.find(({ reason }) => reason === "ExitCode")?.message;
  return new Failure("CommandFailed", code ? `it ended with code ${code}` : printable(message ?? "it failed"));
}

function broken(pod: Pod, cause: string): Failure {
  return new Failure(
    "StreamBroken",
    `Exec in pod ${pod.name} broke off: ${printable(cause)}. Check the pod, its node and the API server.`,
  );
}
