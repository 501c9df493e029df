import type { Logger } from "pino";
import { type Backup, backupKind } from "../api/backup.ts";
import { parseSpec } from "../api/parse.ts";
import type { Kind, Resource } from "../api/resource.ts";
import { storageKind } from "../api/storage.ts";
import { type BackupTarget, type TargetSpec, targetKind } from "../api/target.ts";
import { AddressPolicy } from "../base/address-policy.ts";
import { type KubeClient, pathOf } from "../kube/client.ts";
import { podsOf } from "../kube/pods.ts";
import { secretsOf } from "../kube/secrets.ts";
import { missingResource, type Tenant } from "../tenant/tenant.ts";

/** What the installer allows, as plain data. Each grant lists namespaces, or holds "*". */
export interface Policy {
  allowAddresses: string[];
  denyAddresses: string[];
  filesystemRoots: string[];
  grantFilesystem: string[];
  grantIdentity: string[];
  grantCrossNamespace: string[];
}

/** One namespace of a cluster, as a run sees it. */
export function clusterTenant(
  client: KubeClient,
  { namespace, installation, policy, log }: { namespace: string; installation: string; policy: Policy; log: Logger },
): Tenant {
  const isGranted = (namespaces: string[]): boolean => namespaces.includes(namespace) || namespaces.includes("*");
  // Not from a cache: a storage that was told to encrypt a moment ago must not receive plain data.
  const fetch = async <T extends Resource<unknown, unknown>>(kind: Kind, name: string): Promise<T> => {
    const found = await client.get<T>(pathOf(kind, namespace, name));
    if (!found) throw missingResource(kind.kind, name);
    return found;
  };
  return {
    namespace,
    installation,
    log,
    resources: {
      target: async (name) => parseSpec(targetKind, await fetch(targetKind, name)),
      async targets() {
        const found = new Map<string, TargetSpec>();
        await client.list<BackupTarget>(pathOf(targetKind, namespace), ({ metadata, spec }) =>
          found.set(metadata.name, spec),
        );
        return found;
      },
      storage: async (name) => parseSpec(storageKind, await fetch(storageKind, name)),
      backup: (name) => fetch<Backup>(backupKind, name),
    },
    secrets: secretsOf(client, namespace),
    pods: podsOf(client, namespace),
    addresses: new AddressPolicy({ allow: policy.allowAddresses, deny: policy.denyAddresses }),
    isLocal: false,
    filesystemRoots: isGranted(policy.grantFilesystem) ? policy.filesystemRoots : [],
    mayUseAmbientIdentity: isGranted(policy.grantIdentity),
    mayReadOtherNamespaces: isGranted(policy.grantCrossNamespace),
    claimMounts: {},
  };
}
