import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { requirePrograms } from "./build/prerequisites.ts";
import { tempDir } from "./leftovers.ts";
import { run } from "./run.ts";

/** PEM, in the shape that `node:tls` takes. */
export interface KeyPair {
  cert: string;
  key: string;
}

export interface Certificates {
  ca: string;
  /** Valid for localhost, 127.0.0.1 and `addresses`. */
  server: KeyPair;
  /** Its common name is "client". */
  client: KeyPair;
}

export async function makeCertificates(addresses: string[] = []): Promise<Certificates> {
  requirePrograms(["openssl"]);
  const temp = tempDir("certificates");
  const openssl = (command: string): Promise<string> => run("openssl", command.split(" "), { cwd: temp.path });
  const read = (name: string): Promise<string> => readFile(join(temp.path, name), "utf8");
  const issue = async (name: string, signer: string, extensions: string): Promise<KeyPair> => {
    await writeFile(join(temp.path, "extensions"), extensions);
    // RSA, as Infinispan 14 cannot serve an elliptic-curve key.
    await openssl(`genrsa -out ${name}.key 2048`);
    await openssl(`req -new -key ${name}.key -subj /CN=${name} -out request`);
    await openssl(`x509 -req -sha256 -days 7 -in request ${signer} -extfile extensions -out ${name}.crt`);
    return { cert: await read(`${name}.crt`), key: await read(`${name}.key`) };
  };
  const byCa = "-CA ca.crt -CAkey ca.key -CAcreateserial";
  const names = ["DNS:localhost", ...["127.0.0.1", ...addresses].map((address) => `IP:${address}`)];
  try {
    return {
      ca: (await issue("ca", "-signkey ca.key", "basicConstraints=critical,CA:TRUE\nkeyUsage=keyCertSign")).cert,
      server: await issue("server", byCa, `extendedKeyUsage=serverAuth\nsubjectAltName=${names.join(",")}`),
      client: await issue("client", byCa, "extendedKeyUsage=clientAuth"),
    };
  } finally {
    await temp.remove();
  }
}
