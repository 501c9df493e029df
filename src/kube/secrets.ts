import { type SecretSource, Secrets } from "../base/secrets.ts";
import { type KubeClient, pathOf } from "./client.ts";

const SECRETS = { apiVersion: "v1", plural: "secrets" };

/** One namespace's Secrets, fetched by name when needed and never listed or watched. */
export function secretsOf(client: KubeClient, namespace: string): Secrets {
  return new Secrets(secretSourceOf(client, namespace));
}

export function secretSourceOf(client: KubeClient, namespace: string): SecretSource {
  return async (name, signal) => {
    const secret = await client.get<{ data?: Record<string, string> }>(pathOf(SECRETS, namespace, name), signal);
    if (!secret) return undefined;
    return Object.fromEntries(
      Object.entries(secret.data ?? {}).map(([key, text]) => [key, Buffer.from(text, "base64")]),
    );
  };
}
