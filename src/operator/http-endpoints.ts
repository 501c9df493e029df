import { once } from "node:events";
import { createServer, type Server } from "node:http";
import { Failure, messageOf } from "../base/failure.ts";

export type Endpoint = () => Promise<{ status: number; body: string; contentType?: string }>;

/** Serves the operator's few GET paths on `host:port`; an empty host is every interface. */
export async function serveEndpoints(address: string, endpoints: Map<string, Endpoint>): Promise<Server> {
  const [, host, port] = /^\[?(.*?)\]?:(\d{1,5})$/.exec(address) ?? [];
  if (port === undefined)
    throw new Failure("InvalidSpec", `--listen needs host:port, such as :8080, not "${address}".`);
  const server = createServer(async (request, response) => {
    const endpoint = endpoints.get(request.url?.split("?")[0] ?? "");
    const answer = await (endpoint?.().catch(() => ({ status: 500, body: "failed\n" })) ?? {
      status: 404,
      body: "not found\n",
    });
    const contentType = ("contentType" in answer && answer.contentType) || "text/plain";
    response.writeHead(answer.status, { "content-type": contentType }).end(answer.body);
  });
  try {
    await once(server.listen(Number(port), host || undefined), "listening");
  } catch (error) {
    throw new Failure("InvalidSpec", `Cannot listen on ${address}: ${messageOf(error)}. Choose another with --listen.`);
  }
  return server;
}
