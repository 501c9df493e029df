// What holds for every single call: sizes, secrets and namespaces.
import { KiB } from "../../../src/base/size.ts";
import { SECRET } from "../network.ts";
import { demand } from "./violation.ts";

/** An engine's notes may take 128 KiB, and a status lists 200 changes. */
const MAX_OBJECT_BYTES = 256 * KiB;

export function checkCall(ledger, { port, verb, subject, text, key, caller, spec }) {
  if (text) {
    demand(text.length <= MAX_OBJECT_BYTES, "Records do not grow with the data", `${text.length} bytes to ${subject}`);
    demand(!text.includes(SECRET), "Secrets stay secret", `${verb} ${subject}`);
  }
  if (port !== "store" || verb === "probe" || key.startsWith(`${caller.namespace}/`)) return;
  const mayRead = (verb === "read" || verb === "list") && spec.s3.credentialsSecretRef;
  demand(mayRead, "A namespace reaches only its own things", `${caller.namespace} did ${verb} ${subject}`);
  ledger.reached.add("another namespace's backup read");
}

export function checkLog(fields) {
  const leak = Object.values(fields).find((value) => typeof value === "string" && value.includes(SECRET));
  demand(leak === undefined, "Secrets stay secret", `the log has "${leak}"`);
}
