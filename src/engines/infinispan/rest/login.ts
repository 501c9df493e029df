import { createHash, randomBytes } from "node:crypto";

export interface Credentials {
  username: string;
  password: string;
}

/** Makes the Authorization header for one request after another. Digest counts them, so never use it for two at once. */
export type Signer = (method: string, uri: string) => string;

/** The strongest first. */
const DIGEST_HASHES = { "SHA-256": "sha256", MD5: "md5" };

/** Answers the best of a 401's challenges; undefined if it offers neither Digest nor Basic. */
export function signerFor(challenges: string[], credentials: Credentials): Signer | undefined {
  const digests = challenges.filter((challenge) => /^Digest\s/i.test(challenge)).map(parametersOf);
  for (const [algorithm, hash] of Object.entries(DIGEST_HASHES)) {
    const challenge = digests.find((offer) => (offer.get("algorithm") ?? "MD5").toUpperCase() === algorithm);
    if (challenge) return digestSigner(challenge, { algorithm, hash }, credentials);
  }
  if (!challenges.some((challenge) => /^Basic\b/i.test(challenge))) return undefined;
  const header = `Basic ${Buffer.from(`${credentials.username}:${credentials.password}`).toString("base64")}`;
  return () => header;
}

function parametersOf(challenge: string): Map<string, string> {
  const pairs = challenge.matchAll(/\b(\w+)=(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))/g);
  return new Map(
    pairs.map(([, name = "", quoted, bare = ""]) => [name.toLowerCase(), quoted?.replace(/\\(.)/g, "$1") ?? bare]),
  );
}

/** RFC 7616, with qop=auth. Header text is Latin-1, one character a byte. */
function digestSigner(
  challenge: Map<string, string>,
  { algorithm, hash }: { algorithm: string; hash: string },
  credentials: Credentials,
): Signer {
  const [realm = "", nonce = "", opaque] = ["realm", "nonce", "opaque"].map((name) => challenge.get(name));
  const asBytes = (text: string): string => Buffer.from(text).toString("latin1");
  const digest = (...parts: string[]): string => createHash(hash).update(parts.join(":"), "latin1").digest("hex");
  const username = asBytes(credentials.username);
  const secret = digest(username, realm, asBytes(credentials.password));
  let uses = 0;
  return (method, uri) => {
    const nc = (++uses).toString(16).padStart(8, "0");
    const cnonce = randomBytes(12).toString("hex");
    const response = digest(secret, nonce, nc, cnonce, "auth", digest(method, uri));
    const quoted = Object.entries({ username, realm, nonce, uri, cnonce, response, opaque }).flatMap(([name, value]) =>
      value === undefined ? [] : `${name}="${value.replace(/["\\]/g, "\\$&")}"`,
    );
    return `Digest ${quoted.join(", ")}, nc=${nc}, qop=auth, algorithm=${algorithm}`;
  };
}
