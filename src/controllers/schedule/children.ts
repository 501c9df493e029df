import { GROUP, type Kind, type Resource } from "../../api/resource.ts";
import type { BackupSchedule } from "../../api/schedule.ts";
import { hasStatus, pathOf, type ResourceType } from "../../kube/client.ts";
import { fittingName } from "../../kube/record.ts";
import { slotStamp, timeText } from "../../schedules/slots.ts";
import type { Upkeep } from "../upkeep.ts";

const SLOT_ANNOTATION = `${GROUP}/slot`;
const MAX_LABEL_LENGTH = 63;
/** With its slot, a name then fits a label too, as the names of Jobs must. */
const MAX_STEM_LENGTH = 48;

type Marks = { labels: Record<string, string>; annotations: Record<string, string> };

/** A label to select by, and an annotation with the whole name. */
export function marksOf(label: string, schedule: string): Marks {
  return { labels: { [label]: fittingName(schedule, MAX_LABEL_LENGTH) }, annotations: { [label]: schedule } };
}

export function stemOf(name: string): string {
  return fittingName(name, MAX_STEM_LENGTH);
}

export function childName(stem: string, slotMs: number): string {
  return `${stemOf(stem)}-${slotStamp(slotMs)}`;
}

export function slotOf({ metadata }: Resource<unknown, unknown>): number {
  return Date.parse(metadata.annotations?.[SLOT_ANNOTATION] ?? metadata.creationTimestamp);
}

/**
 * Creates a slot's object and returns its name, which is the same on every try. It gets no owner and none of the
 * schedule's labels: it must outlive the schedule, and Argo CD and Flux would prune what seems to be theirs.
 */
export async function createChild(
  { client, fence }: Upkeep,
  { metadata: { namespace, name: schedule } }: BackupSchedule,
  child: { kind: Kind; label: string; stem: string; slotMs: number; spec: object },
): Promise<string> {
  const { kind, slotMs, spec } = child;
  const name = childName(child.stem, slotMs);
  const { labels, annotations } = marksOf(child.label, schedule);
  const metadata = { name, labels, annotations: { ...annotations, [SLOT_ANNOTATION]: timeText(slotMs) } };
  await fence();
  try {
    const body = { apiVersion: kind.apiVersion, kind: kind.kind, metadata, spec };
    await client.request("POST", pathOf(kind, namespace), { body });
  } catch (error) {
    if (!hasStatus(error, 409)) throw error;
  }
  return name;
}

/** Never deletes a namesake. */
export async function deleteObject(
  { client, fence }: Upkeep,
  type: ResourceType,
  { metadata: { namespace, name, uid } }: Resource<unknown, unknown>,
): Promise<void> {
  await fence();
  try {
    await client.delete(pathOf(type, namespace, name), { body: { preconditions: { uid } } });
  } catch (error) {
    if (!hasStatus(error, 409)) throw error;
  }
}
