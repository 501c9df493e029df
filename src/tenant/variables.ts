import { hash } from "node:crypto";
import type { Environment } from "../api/environment.ts";
import type { TargetSpec } from "../api/target.ts";
import type { Secrets } from "../base/secrets.ts";
import { readEnvironment } from "../shell/reach.ts";

// Only a variable's name can tell whether it says where a command's database is.
const CREDENTIAL = /PASS|PWD|SECRET|TOKEN|AUTH|KEY$/i;
const TUNING = /TIMEOUT|SSL|TLS|APPNAME|ENCODING|VERBOSE|DEBUG|^(LANG|LC_\w+|TZ)$/i;
const LOCATOR = /HOST|ADDR|PORT$|SOCKET|SERVICE|SERVER|DATABASE|SCHEMA|DSN|UR[LI]$|DB_?NAME|(^|_)DB$/i;

/** The variables that may decide which database a command reaches, by name. */
export function steeringVariables(env: Environment = []): NonNullable<Environment> {
  const steering = env.filter(({ name }) => !CREDENTIAL.test(name) && !TUNING.test(name));
  return steering.sort((a, b) => (a.name < b.name ? -1 : 1));
}

/**
 * A digest of what a `command` target's Secrets say about where its database is. Undefined if they say nothing.
 * Passwords stay out of it, as they may change at any time and must not be guessable from a digest.
 */
export async function secretPlaceOf(
  { command }: TargetSpec,
  secrets: Secrets,
  signal: AbortSignal,
): Promise<string | undefined> {
  const locators = steeringVariables(command?.env).filter(({ name, valueFrom }) => valueFrom && LOCATOR.test(name));
  if (locators.length === 0) return undefined;
  const places = Object.values(await readEnvironment(locators, secrets, signal)).map((value) =>
    value.replace(/\w*(pass|pwd|secret|token)\w*\s*=\s*('[^']*'|"[^"]*"|[^\s&;]*)/gi, "").replace(/^.*@/s, ""),
  );
  return hash("sha256", JSON.stringify(places)).slice(0, 16);
}
