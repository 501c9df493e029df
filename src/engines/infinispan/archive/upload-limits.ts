import { Failure } from "../../../base/failure.ts";
import { formatSize, GiB, KiB, MiB, parseSize } from "../../../base/size.ts";

/** Room in each upload for the form, the zip's own records and a cache's packed configuration. */
export const ENVELOPE_BYTES = 64 * KiB;
/** Larger pieces would cost memory and gain no speed. */
export const MAX_PIECE_BYTES = 8 * MiB;
export const SMALLEST_UPLOAD_CAP = 200_000;

export interface UploadLimits {
  /** Of one request. */
  maxBytes: number;
  /** Of the entries that travel together. A larger entry goes alone, and compressed. */
  pieceBytes: number;
}

export function uploadLimits(maxUploadSize: string): UploadLimits {
  const maxBytes = parseSize(maxUploadSize);
  if (maxBytes < SMALLEST_UPLOAD_CAP || maxBytes >= 2 * GiB) {
    throw new Failure("InvalidSpec", "infinispan.maxUploadSize must be at least 200k, and less than 2Gi.");
  }
  return { maxBytes, pieceBytes: Math.min(MAX_PIECE_BYTES, maxBytes - ENVELOPE_BYTES) };
}

/** Says what is wrong with a part that needs an upload of `neededBytes`; undefined if that fits. */
export function oversizeProblem(part: string, neededBytes: number, { maxBytes }: UploadLimits): string | undefined {
  if (neededBytes <= maxBytes) return undefined;
  const setting = Math.ceil(neededBytes / 1e6);
  return (
    `The ${part} holds an item that needs an upload of ${formatSize(neededBytes)}, and uploads are limited to ` +
    `${formatSize(maxBytes)}. To restore it, set max-content-length="${setting * 1e6}" on the server's ` +
    `rest-connector, and infinispan.maxUploadSize: ${setting}M on the BackupTarget.`
  );
}
