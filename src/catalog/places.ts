import type { Backup } from "../api/backup.ts";
import type { BackupKey } from "../archive/manifest.ts";
import type { Place, Repository } from "../archive/repository.ts";
import { Failure } from "../base/failure.ts";

/** Where a Backup's status says that it was stored, and what the BackupStorage was called. */
export interface RecordedPlace extends Partial<Place> {
  storage: string;
}

/** The first storage, then those that received a copy. */
export function placesOf({ spec, status = {} }: Pick<Backup, "spec" | "status">): RecordedPlace[] {
  if (!spec.storageRef) return [];
  const first = { storage: spec.storageRef.name, location: status.location, endpoint: status.endpoint };
  return [first, ...(status.copies ?? []).filter(({ phase }) => phase === "Completed")];
}

/** Version 0.1.0 recorded no endpoint, so there the location alone decides. */
export function isSamePlace({ location, endpoint }: Partial<Place>, now: Place): boolean {
  return location === now.location && (endpoint ?? now.endpoint) === now.endpoint;
}

/** Undefined while the storage still leads to the recorded place. */
export function changeOf(recorded: RecordedPlace, repository: Repository, key: BackupKey): Failure | undefined {
  const now = repository.placeOf(key);
  if (isSamePlace(recorded, now)) return undefined;
  const text = ({ location, endpoint }: Partial<Place>): string => `${location}${endpoint ? ` at ${endpoint}` : ""}`;
  return new Failure(
    "StorageChanged",
    `The backup was stored in ${text(recorded)}, but BackupStorage "${recorded.storage}" now leads to ${text(now)}. ` +
      "Point the storage back to reach it.",
  );
}

export function assertUnchanged(recorded: RecordedPlace, repository: Repository, key: BackupKey): void {
  const change = changeOf(recorded, repository, key);
  if (change) throw change;
}
