import { createSecureContext } from "node:tls";
import type * as z from "zod";
import type { tls } from "../api/fields.ts";
import { Failure, messageOf } from "../base/failure.ts";
import type { TlsSettings } from "../base/http.ts";
import type { Secrets } from "../base/secrets.ts";

/** Turns a target's `tls` block into settings for its HttpClient. */
export async function readTls(
  block: z.output<typeof tls>,
  { url, secrets, signal }: { url: URL; secrets: Secrets; signal: AbortSignal },
): Promise<TlsSettings> {
  if (!block) return {};
  if (url.protocol !== "https:") {
    throw new Failure("InvalidSpec", "The target has tls settings but an http URL. Use https, or remove them.");
  }
  const settings: TlsSettings = block.serverName ? { servername: block.serverName } : {};
  if (block.caSecretRef) {
    settings.ca = (await secrets.read(block.caSecretRef, { required: ["ca.crt"] }, signal))["ca.crt"];
  }
  if (block.clientCertificateSecretRef) {
    const pair = await secrets.read(block.clientCertificateSecretRef, { required: ["tls.crt", "tls.key"] }, signal);
    Object.assign(settings, { cert: pair["tls.crt"], key: pair["tls.key"] });
  }
  try {
    createSecureContext(settings);
  } catch (error) {
    throw new Failure("InvalidSpec", `The target's tls Secrets are unusable: ${messageOf(error)}. Give them as PEM.`);
  }
  return settings;
}
