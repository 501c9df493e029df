import { randomUUID } from "node:crypto";
import { hasStatus, type KubeClient, pathOf } from "../kube/client.ts";
import { CONFIG_MAPS } from "../kube/record.ts";

const NAME = "lifeboat-installation";

/** This installation's id, made up on first start and kept in a ConfigMap that an uninstall leaves alone. */
export async function installationId(client: KubeClient, namespace: string): Promise<string> {
  const found = await client.get<{ data?: { id?: string } }>(pathOf(CONFIG_MAPS, namespace, NAME));
  if (found?.data?.id) return found.data.id;
  const data = { id: randomUUID() };
  try {
    if (found) await client.mergePatch(pathOf(CONFIG_MAPS, namespace, NAME), { data });
    else await client.request("POST", pathOf(CONFIG_MAPS, namespace), { body: { metadata: { name: NAME }, data } });
    return data.id;
  } catch (error) {
    if (hasStatus(error, 409)) return installationId(client, namespace);
    throw error;
  }
}
