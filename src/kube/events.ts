import type { Logger } from "pino";
import type { Resource } from "../api/resource.ts";
import { messageOf } from "../base/failure.ts";
import { printable } from "../base/text.ts";
import { type KubeClient, pathOf } from "./client.ts";

const EVENTS = { apiVersion: "v1", plural: "events" };

export type RecordEvent = (
  object: Resource<unknown, unknown>,
  event: { type: "Normal" | "Warning"; reason: string; message: string },
) => void;

/** Events are a courtesy: each is also logged, and losing one fails nothing. */
export function eventRecorder(client: KubeClient, log: Logger): RecordEvent {
  return ({ apiVersion, kind, metadata: { namespace, name, uid } }, { type, reason, message }) => {
    log[type === "Warning" ? "warn" : "info"]({ kind, namespace, name, reason, message }, "event");
    const now = new Date().toISOString();
    const body = {
      metadata: { generateName: `${name.slice(0, 200).replace(/[-.]+$/, "")}-` },
      involvedObject: { apiVersion, kind, namespace, name, uid },
      type,
      reason,
      message: printable(message, 1000),
      source: { component: "lifeboat" },
      firstTimestamp: now,
      lastTimestamp: now,
      count: 1,
    };
    client
      .request("POST", pathOf(EVENTS, namespace), { body })
      .catch((error) => log.debug({ cause: messageOf(error) }, "event not recorded"));
  };
}
