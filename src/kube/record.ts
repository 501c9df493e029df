import { createHash, randomUUID } from "node:crypto";
import { Failure } from "../base/failure.ts";
import { retry } from "../base/waiting.ts";
import { hasStatus, type KubeClient, pathOf } from "./client.ts";

export const CONFIG_MAPS = { apiVersion: "v1", plural: "configmaps" };

/** About ten minutes: a run rides out an API server's restart. */
export const OUTAGE_RETRIES = { attempts: 130, firstMs: 100, maxMs: 5000 };
const MAX_NAME_LENGTH = 200;

interface ConfigMap {
  metadata: { resourceVersion: string };
  data?: { writer?: string; "record.json"?: string };
}

export interface RecordPlace {
  namespace: string;
  name: string;
  /** The record is garbage-collected with its owner. Without one it stays. */
  owner?: { apiVersion: string; kind: string; name: string; uid: string } | undefined;
}

/** One JSON value in a ConfigMap. A save fails if anyone else has saved since this process last did, or loaded. */
export class ClusterRecord {
  readonly name: string;
  readonly #client: KubeClient;
  readonly #place: RecordPlace;
  readonly #writer = randomUUID();
  readonly #never = new AbortController().signal;
  #version: string | undefined;

  constructor(client: KubeClient, place: RecordPlace) {
    this.#client = client;
    this.#place = place;
    this.name = fittingName(place.name, MAX_NAME_LENGTH);
  }

  async load(): Promise<unknown> {
    const found = await this.#persist(() => this.#client.get<ConfigMap>(this.#path()));
    this.#version = found?.metadata.resourceVersion;
    try {
      return found && JSON.parse(found.data?.["record.json"] ?? "");
    } catch {
      throw new Failure(
        "Interrupted",
        `ConfigMap "${this.name}" is damaged, so what this run did is unknown. Check the target, then run again under a new name.`,
      );
    }
  }

  async save(value: unknown): Promise<void> {
    await this.#persist(async () => {
      try {
        await this.#write(value);
      } catch (error) {
        if (!hasStatus(error, 404, 409)) throw error;
        // Our own write whose reply was lost, or a record that someone deleted, is no rival.
        const found = await this.#client.get<ConfigMap>(this.#path());
        if (found && found.data?.writer !== this.#writer) {
          throw new Error(`Another process has written ConfigMap "${this.name}", so this one stops.`);
        }
        this.#version = found?.metadata.resourceVersion;
        await this.#write(value);
      }
    });
  }

  remove(): Promise<void> {
    return this.#persist(() => this.#client.delete(this.#path()));
  }

  async #write(value: unknown): Promise<void> {
    const { namespace, owner } = this.#place;
    const body = {
      metadata: {
        name: this.name,
        resourceVersion: this.#version,
        labels: { "app.kubernetes.io/managed-by": "lifeboat" },
        ownerReferences: owner && [owner],
      },
      data: { writer: this.#writer, "record.json": JSON.stringify(value) },
    };
    const [method, path] = this.#version ? ["PUT", this.#path()] : ["POST", pathOf(CONFIG_MAPS, namespace)];
    this.#version = (await this.#client.request<ConfigMap>(method, path, { body })).metadata.resourceVersion;
  }

  #persist<T>(work: () => Promise<T>): Promise<T> {
    return retry(work, { ...OUTAGE_RETRIES, signal: this.#never });
  }

  #path(): string {
    return pathOf(CONFIG_MAPS, this.#place.namespace, this.name);
  }
}

/** The name itself if it fits; otherwise its start and a hash, so that different names stay different. */
export function fittingName(name: string, maxLength: number): string {
  if (name.length <= maxLength) return name;
  const hash = createHash("sha256").update(name).digest("hex").slice(0, 10);
  return `${name.slice(0, maxLength - 11).replace(/[-.]+$/, "")}-${hash}`;
}
