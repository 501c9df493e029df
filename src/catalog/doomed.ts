import { BACKUP_CONDITIONS, type Backup, isGoodBackup } from "../api/backup.ts";
import { isOurs, rankOf, startMsOf } from "./objects.ts";
import { placesOf, type RecordedPlace } from "./places.ts";
import { displaces } from "./ranking.ts";

/** One backup that a policy wants gone, and all the places that have it. */
export interface Doomed {
  target: string;
  /** Undefined when it lives on the database's disk alone. */
  id: string | undefined;
  /** The first storage, then those with a copy. */
  places: RecordedPlace[];
  /** Copies that the policy does not govern. They stay, but a hold or a lock on one keeps the rest too. */
  ungoverned?: RecordedPlace[];
  engineBackupId: string | undefined;
  /** The addresses of the database whose disk it was on. */
  database: string[] | undefined;
}

/** What the Backup objects know about a doomed backup and no storage shows. Plain data, as a Job is told it. */
export interface Findings {
  /** `storage/id` of each of the target's backups that was found damaged there. A lost one is not listed anyway. */
  unsound: string[];
  /** Another Backup has nothing but this same backup on the database's disk. */
  isSharedOnDisk: boolean;
  /** For one on the database's disk alone: a good Backup displaces it. */
  isDisplaced: boolean;
}

export function doomedOf(backup: Backup): Doomed {
  const { backupId: id, engineBackupId, database } = backup.status ?? {};
  return { target: backup.spec.targetRef.name, id, places: placesOf(backup), engineBackupId, database };
}

/** `own` stand for the doomed backup, and are among `ofTarget`. */
export function findingsOf({ id, engineBackupId }: Doomed, own: Backup[], ofTarget: Backup[]): Findings {
  const completed = ofTarget.filter(({ status }) => status?.phase === "Completed");
  const others = completed.filter((other) => !own.some(({ metadata }) => metadata.uid === other.metadata.uid));
  const isSame = ({ status }: Backup): boolean =>
    engineBackupId !== undefined && status?.engineBackupId === engineBackupId;
  // An adopted backup may be of any age, so its Backup's time says nothing.
  const succeeds = (other: Backup, one: Backup): boolean =>
    (one.spec.engineBackupId !== undefined || startMsOf(other) > startMsOf(one)) &&
    displaces(rankOf(other), rankOf(one));
  const isSuccessor = (other: Backup): boolean =>
    isGoodBackup(other) && isOurs(other) && !isSame(other) && own.some((one) => succeeds(other, one));
  return {
    unsound: completed.flatMap((one) => damagedIn(one).map((storage) => `${storage}/${one.status?.backupId}`)),
    isSharedOnDisk: others.some((other) => isSame(other) && !other.spec.storageRef && !isLeaving(other)),
    isDisplaced: id === undefined && others.some(isSuccessor),
  };
}

function damagedIn({ spec, status = {} }: Backup): string[] {
  const isFirst = status.conditions?.some((one) => one.type === BACKUP_CONDITIONS.verified && one.status === "False");
  const copies = (status.copies ?? []).filter(({ problem }) => problem === "Damaged").map(({ storage }) => storage);
  return isFirst && spec.storageRef ? [spec.storageRef.name, ...copies] : copies;
}

function isLeaving({ metadata, spec }: Backup): boolean {
  return metadata.deletionTimestamp !== undefined && spec.deletionPolicy === "Delete" && !spec.hold;
}
