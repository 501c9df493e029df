import { Failure, hasReason, messageOf } from "../base/failure.ts";
import type { Secrets } from "../base/secrets.ts";

/** The library does the header alone: its payload stream runs at a third of the speed of node:crypto. */
const library = (): Promise<typeof import("age-encryption")> => import("age-encryption");

/** What the library writes after the header of an empty file: the nonce and one tag. */
const EMPTY_PAYLOAD_BYTES = 32;

/** The first release's docs showed this key, and it gets pasted. */
const SAMPLE_RECIPIENT = "age1a3cds6awyesgwy2nq0vsvjvrx44jz0cat58n8dchaygezqu4rs5qwfvkd4";
export const SAMPLE_ADVICE =
  "is the sample from Lifeboat's docs, whose private key you do not have. " +
  "Replace it with what `age-keygen -y` prints for a key of your own.";

export function isSampleRecipient(key: string): boolean {
  return key.trim().toLowerCase() === SAMPLE_RECIPIENT;
}

export interface Recipients {
  /** Why nothing can be encrypted to them. A storage with a bad recipient can still be read. */
  problem: Failure | undefined;
  newHeader(): Promise<{ header: Buffer; fileKey: Uint8Array }>;
}

export interface Identities {
  /** Fails with IdentityRejected when none is a recipient, and with a plain error when the header is damaged. */
  fileKeyOf(header: Buffer): Promise<Uint8Array>;
}

export async function recipientsOf(written: string[]): Promise<Recipients> {
  const { Encrypter } = await library();
  const keys = written.map((key) => key.trim());
  const bad = keys.findIndex((key) => !succeeds(() => new Encrypter().addRecipient(key)));
  const problem = problemWith(keys, bad);
  return {
    problem,
    async newHeader() {
      if (problem) throw problem;
      const encrypter = new Encrypter();
      const fileKey = Promise.withResolvers<Uint8Array>();
      for (const key of keys) encrypter.addRecipient(key);
      // A recipient that adds nothing to the header is the library's one way to learn the file key.
      encrypter.addRecipient({
        wrapFileKey(key) {
          fileKey.resolve(key);
          return [];
        },
      });
      const emptyFile = await encrypter.encrypt(new Uint8Array());
      return { header: Buffer.from(emptyFile.subarray(0, -EMPTY_PAYLOAD_BYTES)), fileKey: await fileKey.promise };
    },
  };
}

function problemWith(keys: string[], bad: number): Failure | undefined {
  // The value is not quoted, as it may be a private key that was pasted by mistake.
  if (/^AGE-SECRET-KEY-/im.test(keys[bad] ?? "")) {
    return new Failure(
      "InvalidSpec",
      `encryption.recipients[${bad}] is a private key, which whoever can read this resource has now seen. ` +
        "Make a new key, and give what `age-keygen -y` prints for it.",
    );
  }
  if (bad >= 0 || keys.length === 0) {
    return new Failure(
      "InvalidSpec",
      `encryption.recipients[${Math.max(0, bad)}] is not an age public key. ` +
        "Give one that starts with age1, as `age-keygen -y` prints it; SSH keys and plugins are not supported.",
    );
  }
  // Beside a key of the user's own it is only flagged: those backups can be restored, and must go on.
  if (keys.every(isSampleRecipient)) return new Failure("InvalidSpec", `encryption.recipients[0] ${SAMPLE_ADVICE}`);
  return undefined;
}

/** Reads a key file as `age-keygen` writes it: comments, blank lines and any number of keys. */
export async function readIdentities(
  ref: { name: string } | undefined,
  secrets: Secrets,
  signal: AbortSignal,
): Promise<Identities> {
  const rejected = (why: string): Failure => new Failure("IdentityRejected", `The backup is encrypted. ${why}`);
  if (!ref) {
    throw rejected("Put its age private key in a Secret, under identity, and set encryption.identitySecretRef.");
  }
  const { identity } = await secrets.read(ref, { required: ["identity"] }, signal).catch((error: unknown) => {
    throw hasReason(error, "SecretMissing") ? rejected(messageOf(error)) : error;
  });
  const decrypter = new (await library()).Decrypter();
  const keys = identity.split(/[\r\n]+/).flatMap((line) => line.match(/^\s*(AGE-SECRET-KEY-\S+)/i)?.[1] ?? []);
  for (const key of keys) secrets.mask(key);
  const usable = keys.filter((key) => succeeds(() => decrypter.addIdentity(key.toUpperCase())));
  if (usable.length === 0) {
    throw rejected(`Secret "${ref.name}" holds no valid age private key. Give the line that starts AGE-SECRET-KEY-.`);
  }
  return {
    async fileKeyOf(header) {
      try {
        return await decrypter.decryptHeader(header);
      } catch (error) {
        if (!messageOf(error).startsWith("no identity matched")) throw error;
        const invalid = usable.length < keys.length ? " One of its keys is mistyped." : "";
        throw rejected(`No key in Secret "${ref.name}" opens it.${invalid} Add the key that it was encrypted to.`);
      }
    },
  };
}

function succeeds(work: () => void): boolean {
  try {
    work();
    return true;
  } catch {
    return false;
  }
}
