import { Failure } from "../base/failure.ts";
import { formatSize, MiB } from "../base/size.ts";
import { decodeText, printable } from "../base/text.ts";
import { isPlainKey } from "../storage/guard.ts";
import { objectNameOf } from "./layout.ts";
import { type BackupKey, FORMAT_VERSION, type Manifest, manifestSchema } from "./manifest.ts";

/** Room for about 80,000 objects or 150,000 parts. */
export const MAX_MANIFEST_BYTES = 16 * MiB;
const MAX_DEPTH = 64;

/** Only a manifest that can be read back is ever written. */
export function encodeManifest(manifest: Manifest, location: string): Buffer {
  const bytes = Buffer.from(`${JSON.stringify(manifestSchema.safeParse(manifest).data ?? manifest, null, 2)}\n`);
  decodeManifest(bytes, manifest, location);
  return bytes;
}

/** Treats the bytes as input from anyone: what it returns names only objects of this backup. */
export function decodeManifest(bytes: Buffer, key: BackupKey, location: string): Manifest {
  const invalid = (why: string): Failure =>
    new Failure("ManifestInvalid", `${location} is not a valid manifest: ${printable(why, 300)}. Use another backup.`);
  if (bytes.length > MAX_MANIFEST_BYTES) throw invalid(`it is larger than ${formatSize(MAX_MANIFEST_BYTES)}`);
  let json: unknown;
  try {
    json = JSON.parse(decodeText(bytes));
  } catch {
    throw invalid("it is not whole JSON");
  }

  const version = (json as { formatVersion?: unknown } | null)?.formatVersion;
  if (typeof version === "number" && version > FORMAT_VERSION) {
    throw new Failure(
      "FormatTooNew",
      `${location} has format ${version}, and this Lifeboat reads up to ${FORMAT_VERSION}. Upgrade Lifeboat.`,
    );
  }
  if (isDeeperThan(json, MAX_DEPTH)) throw invalid(`it is nested more than ${MAX_DEPTH} levels deep`);
  const parsed = manifestSchema.safeParse(json);
  if (!parsed.success) {
    const [issue] = parsed.error.issues;
    throw invalid(`${issue?.path.join(".") || "its top level"}: ${issue?.message}`);
  }
  const flaw = findFlaw(parsed.data, key);
  if (flaw) throw invalid(flaw);
  return parsed.data;
}

function findFlaw({ namespace, target, id, artifacts, engineObjects }: Manifest, key: BackupKey): string | undefined {
  if (namespace !== key.namespace || target !== key.target || id !== key.id) {
    return `it belongs in the folder ${namespace}/${target}/${id}`;
  }
  const names = new Set(artifacts.map(({ name, format }) => `${name}.${format}`));
  if (names.size < artifacts.length) return "it lists an artifact twice";
  for (const artifact of artifacts) {
    const foreign = artifact.objects.find(({ name }, index) => name !== objectNameOf(artifact, index));
    if (foreign) return `it names the object "${foreign.name}", which is not its own`;
  }
  if (!engineObjects) return undefined;
  const outside = [engineObjects.folder, ...engineObjects.objects.map(({ name }) => name)].find(
    (name) => !isPlainKey(name),
  );
  return outside === undefined ? undefined : `it names "${outside}", which is not its own`;
}

function isDeeperThan(value: unknown, depth: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((inner) => isDeeperThan(inner, depth - 1));
}
