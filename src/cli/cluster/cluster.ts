import type * as z from "zod";
import type { Kind, Resource } from "../../api/resource.ts";
import { Failure, messageOf } from "../../base/failure.ts";
import { hasStatus, KubeClient, pathOf } from "../../kube/client.ts";
import { badInput } from "../exit-codes.ts";
import type { ClusterFlags } from "../flags.ts";
import { hintFor } from "../input/nearest.ts";

type ObjectOf<K extends Kind> = Resource<z.output<K["spec"]>, z.output<K["status"]>>;

/** The cluster and the namespace that the flags name. */
export class Cluster implements Disposable {
  readonly client: KubeClient;
  readonly namespace: string;
  readonly signal: AbortSignal;
  readonly #flags: ClusterFlags;

  /** `otherwise` tells someone with no cluster what to do instead. */
  constructor(flags: ClusterFlags, signal: AbortSignal, otherwise = 'With no cluster, see "lifeboat run --help".') {
    try {
      this.client = new KubeClient(flags);
    } catch (error) {
      throw badInput(`${messageOf(error)}\n${otherwise}`);
    }
    this.namespace = flags.namespace ?? this.client.namespace;
    this.signal = signal;
    this.#flags = flags;
  }

  /** For messages about what a listing covered. */
  get scope(): string {
    return this.#flags.allNamespaces ? "any namespace" : `namespace "${this.namespace}"`;
  }

  /** A command to suggest, which reaches this same cluster and namespace. */
  command(words: string, namespace = this.namespace): string {
    const quoted = (text: string): string => (/^[-\w./:@]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);
    const { context, kubeconfig } = this.#flags;
    const reach =
      (context ? ` --context ${quoted(context)}` : "") + (kubeconfig ? ` --kubeconfig ${quoted(kubeconfig)}` : "");
    return `lifeboat ${words} -n ${namespace}${reach}`;
  }

  /** With -A, in every namespace. Items lose the bookkeeping that makes up most of their size. */
  async list<K extends Kind>(kind: K): Promise<ObjectOf<K>[]> {
    const items: ObjectOf<K>[] = [];
    const keep = (item: ObjectOf<K> & { metadata: { managedFields?: unknown } }): void => {
      item.metadata.managedFields = undefined;
      items.push(item);
    };
    const path = pathOf(kind, this.#flags.allNamespaces ? undefined : this.namespace);
    await this.client.list(path, keep, { signal: this.signal }).catch((error: unknown) => {
      if (!hasStatus(error, 404)) throw error;
      throw new Failure("ResourceMissing", `This cluster has no ${kind.kind} CRD. Run "lifeboat install".`);
    });
    return items;
  }

  get<K extends Kind>(kind: K, name: string): Promise<ObjectOf<K> | undefined> {
    return this.client.get(pathOf(kind, this.namespace, name), this.signal);
  }

  async need<K extends Kind>(kind: K, name: string): Promise<ObjectOf<K>> {
    const found = await this.get(kind, name);
    if (found) return found;
    const names = (await this.list(kind)).map(({ metadata }) => metadata.name);
    const hint = names.length > 0 ? hintFor(name, names) : "It has none at all; check -n and --context.";
    throw new Failure("ResourceMissing", `Namespace "${this.namespace}" has no ${kind.kind} "${name}". ${hint}`);
  }

  [Symbol.dispose](): void {
    this.client[Symbol.dispose]();
  }
}
