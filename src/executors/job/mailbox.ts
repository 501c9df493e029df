import * as z from "zod";
import { backupKind } from "../../api/backup.ts";
import { backupId } from "../../api/fields.ts";
import { restoreKind } from "../../api/restore.ts";
import { isFinished } from "../../api/run.ts";
import { printable } from "../../base/text.ts";
import { ignoreNotFound, type KubeClient, pathOf } from "../../kube/client.ts";
import { CONFIG_MAPS } from "../../kube/record.ts";
import type { Report } from "../../runs/host.ts";
import type { RunEnd } from "../executor.ts";
import { baseNameOf, metadataFor } from "./names.ts";
import { isRestore, type RunObject } from "./order.ts";

const KEY = "notice.json";
const MAX_NOTICE_LENGTH = 512 * 1024;

/** A Job's latest word to the operator, kept in a ConfigMap so that neither has to be up when the other is. */
export interface Notice {
  jobName: string;
  report: Report;
  /** With the final report. */
  end?: Omit<RunEnd, "report"> | undefined;
  /** The Job has ended before beginning, as it would have kept the target from others while it waits. */
  gaveWay?: boolean | undefined;
}

function noticeSchema(status: z.ZodObject): z.ZodType {
  return z.object({
    jobName: z.string(),
    report: z.object({
      status: status
        .omit({ conditions: true, observedGeneration: true })
        .extend({ backupId: backupId.optional() })
        .required({ phase: true }),
      reason: z.string().regex(/^[A-Z][A-Za-z]{0,63}$/),
      message: z.string().transform((text) => printable(text, 4000)),
    }),
    end: z.object({ hasLeftovers: z.boolean(), mustRemember: z.boolean() }).optional(),
    gaveWay: z.boolean().optional(),
  });
}

const BACKUP_NOTICE = noticeSchema(backupKind.status);
const RESTORE_NOTICE = noticeSchema(restoreKind.status);

export async function postNotice(client: KubeClient, namespace: string, name: string, notice: Notice): Promise<void> {
  await client.mergePatch(pathOf(CONFIG_MAPS, namespace, name), { data: { [KEY]: JSON.stringify(notice) } });
}

/** Anyone who may edit ConfigMaps can write here, so a notice is only ever shown, and one that is amiss is dropped. */
export async function readNotice(client: KubeClient, run: RunObject, jobName: string): Promise<Notice | undefined> {
  const text = (await client.get<{ data?: Record<string, string> }>(mailboxOf(run)))?.data?.[KEY];
  if (text === undefined || text.length > MAX_NOTICE_LENGTH) return undefined;
  try {
    const notice = (isRestore(run) ? RESTORE_NOTICE : BACKUP_NOTICE).parse(JSON.parse(text)) as Notice;
    return notice.jobName === jobName && isFinished(notice.report.status) === Boolean(notice.end) ? notice : undefined;
  } catch {
    return undefined;
  }
}

/** The operator makes it, because RBAC cannot limit `create` to one name. */
export async function emptyMailbox(client: KubeClient, run: RunObject): Promise<void> {
  if (await client.mergePatch(mailboxOf(run), { data: null }).catch(ignoreNotFound)) return;
  const body = { metadata: metadataFor(run, baseNameOf(run)) };
  await client.request("POST", pathOf(CONFIG_MAPS, run.metadata.namespace), { body });
}

export function removeMailbox(client: KubeClient, run: RunObject): Promise<void> {
  return client.delete(mailboxOf(run));
}

function mailboxOf(run: RunObject): string {
  return pathOf(CONFIG_MAPS, run.metadata.namespace, baseNameOf(run));
}
