import { request as httpRequest, type IncomingHttpHeaders } from "node:http";
import { request as httpsRequest } from "node:https";
import { buffer } from "node:stream/consumers";

export interface RequestOptions {
  body?: string | Uint8Array;
  headers?: Record<string, string>;
}

export interface Reply {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
  readonly text: string;
}

/** One buffered request. It shares no code with the product, so that tests can judge the product by it. */
export function send(
  method: string,
  origin: string,
  path: string,
  options: RequestOptions & { ca?: string } = {},
): Promise<Reply> {
  const { body, headers, ca } = options;
  const request = origin.startsWith("https:") ? httpsRequest : httpRequest;
  return new Promise((resolve, reject) => {
    // Infinispan 14 sends a length and chunks together, which only the lenient parser takes.
    const outgoing = request(origin, { method, path, headers, ca, insecureHTTPParser: true }, (response) => {
      buffer(response).then((bytes) => {
        resolve({
          status: response.statusCode as number,
          headers: response.headers,
          body: bytes,
          get text() {
            return bytes.toString();
          },
        });
      }, reject);
    });
    outgoing.on("error", reject);
    outgoing.end(body);
  });
}
