import { type KubeClient, pathOf } from "./client.ts";

const NAMESPACES = { apiVersion: "v1", plural: "namespaces" };

export async function isNamespaceEnding(client: KubeClient, name: string): Promise<boolean> {
  const namespace = await client.get<{ metadata: { deletionTimestamp?: string } }>(pathOf(NAMESPACES, undefined, name));
  return !namespace || namespace.metadata.deletionTimestamp !== undefined;
}
