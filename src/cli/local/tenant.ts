import { realpath } from "node:fs/promises";
import { homedir, hostname } from "node:os";
import { resolve } from "node:path";
import { pino } from "pino";
import type { Backup } from "../../api/backup.ts";
import { enginesIn } from "../../api/engines/index.ts";
import type { StorageSpec } from "../../api/storage.ts";
import type { TargetSpec } from "../../api/target.ts";
import { AddressPolicy } from "../../base/address-policy.ts";
import { Failure, messageOf } from "../../base/failure.ts";
import type { Pods } from "../../base/pods.ts";
import { Secrets } from "../../base/secrets.ts";
import type { KubeClient } from "../../kube/client.ts";
import type { Tenant } from "../../tenant/tenant.ts";
import { badInput } from "../exit-codes.ts";
import type { ClusterFlags } from "../flags.ts";
import type { FileObject, FileObjects } from "../input/objects.ts";
import type { Terminal } from "../terminal.ts";

export type KnownBackups = Map<string, Pick<Backup, "spec" | "status">>;

function notInFiles(kind: string, name: string): Failure {
  return new Failure(
    "ResourceMissing",
    `${kind} "${name}" is in none of the files. Add the file that holds it with -f.`,
  );
}

/** A storage's spec, with a folder that is relative to its file made absolute. */
export function storageSpecOf({ spec, folder }: FileObject<StorageSpec>): StorageSpec {
  const path = spec.filesystem?.path?.replace(/^~(?=\/|$)/, () => homedir());
  return path === undefined ? spec : { ...spec, filesystem: { path: resolve(folder, path) } };
}

/** The cluster, for targets and hooks in pods. Most files need none, so it is opened on first use. */
export class LazyCluster implements Disposable {
  readonly #flags: ClusterFlags;
  #client: KubeClient | undefined;

  constructor(flags: ClusterFlags) {
    this.#flags = flags;
  }

  async client(): Promise<KubeClient> {
    const { KubeClient } = await import("../../kube/client.ts");
    try {
      this.#client ??= new KubeClient(this.#flags);
    } catch (error) {
      throw badInput(`The target names a pod, which needs a cluster. ${messageOf(error)}`);
    }
    return this.#client;
  }

  pods(namespace: string): Pods {
    const real = async (): Promise<Pods> => (await import("../../kube/pods.ts")).podsOf(await this.client(), namespace);
    return {
      find: async (...args) => (await real()).find(...args),
      exec: async (...args) => (await real()).exec(...args),
    };
  }

  [Symbol.dispose](): void {
    this.#client?.[Symbol.dispose]();
  }
}

/** Where a target really is: its cluster, its URL, or the folder in which its commands run. */
export async function addressOf({ spec, folder }: FileObject<TargetSpec>, cluster: LazyCluster): Promise<string> {
  const [engine] = enginesIn(spec);
  const block: Record<string, unknown> = (engine && spec[engine]) ?? {};
  if (block.pod) return (await (await cluster.client()).connection("/")).url.href;
  return typeof block.url === "string" ? block.url.replace(/\/+$/, "") : realpath(folder);
}

/** One namespace of the files, with this user's own powers. */
export function localTenant(
  target: FileObject<TargetSpec>,
  world: { objects: FileObjects; backups: KnownBackups; cluster: LazyCluster; terminal: Terminal },
): Tenant {
  const { namespace } = target;
  const { objects, backups, cluster, terminal } = world;
  const need = <Spec>(kind: string, name: string): FileObject<Spec> => {
    const found = objects.find<Spec>(kind, namespace, name);
    if (!found) throw notInFiles(kind, name);
    return found;
  };
  return {
    namespace,
    installation: `local:${hostname()}`,
    resources: {
      target: async (name) => need<TargetSpec>("BackupTarget", name).spec,
      async targets() {
        const own = objects.all().filter((one) => one.kind === "BackupTarget" && one.namespace === namespace);
        return new Map(own.map(({ name, spec }) => [name, spec as TargetSpec]));
      },
      storage: async (name) => storageSpecOf(need("BackupStorage", name)),
      backup: async (name) => backups.get(`${namespace}/${name}`) ?? Promise.reject(notInFiles("Backup", name)),
    },
    secrets: new Secrets(async (name) => objects.find<Record<string, Buffer>>("Secret", namespace, name)?.spec),
    pods: cluster.pods(namespace),
    addresses: new AddressPolicy(),
    // Warnings reach the user through the run's status; only a fault in Lifeboat needs its stack shown.
    log: pino({ level: "error", base: null }, { write: (line) => terminal.note(line.trimEnd()) }),
    isLocal: true,
    localFolder: target.folder,
    mayUseAmbientIdentity: true,
    mayReadOtherNamespaces: true,
    filesystemRoots: ["/"],
    claimMounts: {},
  };
}
