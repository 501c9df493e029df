import { createHash, randomBytes } from "node:crypto";
import { type Reply, type RequestOptions, send } from "../http.ts";

export interface Login {
  url: string;
  username: string;
  password: string;
  ca?: string;
  basicAuth?: boolean;
}

export async function sendAs(login: Login, method: string, path: string, options: RequestOptions = {}): Promise<Reply> {
  const authorization = login.basicAuth
    ? `Basic ${btoa(`${login.username}:${login.password}`)}`
    : await digest(login, method, path);
  return send(method, login.url, path, { ...options, ca: login.ca, headers: { authorization, ...options.headers } });
}

/** RFC 7616 with MD5. Each request takes a fresh nonce, so that parallel requests and restarts need no care. */
async function digest({ url, ca, username, password }: Login, method: string, uri: string): Promise<string> {
  const challenge = (await send("GET", url, "/rest/v2/server", { ca })).headers["www-authenticate"] ?? "";
  const [realm, nonce, opaque] = ["realm", "nonce", "opaque"].map(
    (name) => challenge.match(new RegExp(`Digest.*?\\b${name}="([^"]*)"`))?.[1],
  );
  const md5 = (...parts: unknown[]): string => createHash("md5").update(parts.join(":")).digest("hex");
  const cnonce = randomBytes(8).toString("hex");
  const response = md5(md5(username, realm, password), nonce, "00000001", cnonce, "auth", md5(method, uri));
  const fields = Object.entries({ username, realm, nonce, opaque, uri, cnonce, response });
  return `Digest ${fields.map(([name, value]) => `${name}="${value}"`).join(", ")}, nc=00000001, qop=auth, algorithm=MD5`;
}
