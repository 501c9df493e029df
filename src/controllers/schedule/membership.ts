import { type Backup, scheduleOf } from "../../api/backup.ts";
import type { Resource } from "../../api/resource.ts";
import { type BackupSchedule, scheduleKind } from "../../api/schedule.ts";
import { pathOf } from "../../kube/client.ts";
import type { Operator } from "../operator.ts";
import { stemOf } from "./children.ts";

/** For a run that begins. Anyone may write the label, so the schedule's own status must name the Backup. */
export async function scheduleThatAsked(
  { client, caches }: Pick<Operator, "client" | "caches">,
  run: Resource<unknown, unknown>,
): Promise<string | undefined> {
  const { namespace, name } = run.metadata;
  const schedule = scheduleOf(run);
  if (schedule === undefined || !isNamedAfter(schedule, name)) return undefined;
  const vouches = (one: BackupSchedule | undefined): boolean =>
    [one?.status?.orderedBackup, one?.status?.lastBackup].includes(name);
  if (vouches(caches.schedules.get(`${namespace}/${schedule}`))) return schedule;
  return vouches(await client.get<BackupSchedule>(pathOf(scheduleKind, namespace, schedule))) ? schedule : undefined;
}

function isNamedAfter(schedule: string, name: string): boolean {
  return /^(.*)-\d{14}$/.exec(name)?.[1] === stemOf(schedule);
}

/**
 * The schedule for which a Backup counts. A completed one has that in its status. One that has not completed, or that
 * version 0.1.0 completed, needs the label and either a slot's name or the catalog as its source.
 */
export function memberOf(backup: Backup): string | undefined {
  const { metadata, spec, status } = backup;
  if (status?.coverage) return status.schedule;
  const schedule = scheduleOf(backup);
  if (schedule === undefined) return undefined;
  const isOwn = spec.backupId === undefined ? isNamedAfter(schedule, metadata.name) : status?.purpose === "Ordinary";
  return isOwn ? schedule : undefined;
}
