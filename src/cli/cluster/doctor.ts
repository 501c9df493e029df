import type { Condition, Kind, Resource } from "../../api/resource.ts";
import { scheduleKind } from "../../api/schedule.ts";
import { DECRYPTABLE, storageKind } from "../../api/storage.ts";
import { targetKind } from "../../api/target.ts";
import { hasReason, toFailure } from "../../base/failure.ts";
import { conditionOf } from "../../kube/conditions.ts";
import { EXIT, type ExitCode } from "../exit-codes.ts";
import type { ClusterFlags, OutputFlags } from "../flags.ts";
import type { Terminal } from "../terminal.ts";
import { printResult } from "../view/output.ts";
import { counted, hanging } from "../view/text.ts";
import { Cluster } from "./cluster.ts";
import { checkCrds, checkOperator, checkOwnRights, type Finding } from "./installation-checks.ts";

export interface DoctorFlags extends ClusterFlags, OutputFlags {
  operatorNamespace?: string;
}

const MARKS = {
  ok: { text: "ok  ", colour: "green" },
  warning: { text: "warn", colour: "yellow" },
  failed: { text: "FAIL", colour: "red" },
} as const;

export async function doctor(terminal: Terminal, flags: DoctorFlags): Promise<ExitCode> {
  using cluster = new Cluster(flags, terminal.signal);
  const { gitVersion } = await cluster.client.request<{ gitVersion: string }>("GET", "/version", {
    signal: cluster.signal,
  });
  const findings: Finding[] = [{ subject: "cluster", result: "ok", message: `Kubernetes ${gitVersion} answers.` }];
  const check = async (subject: string, work: () => Promise<Finding[]>): Promise<void> => {
    findings.push(...(await work().catch((error: unknown) => unchecked(cluster, subject, error))));
  };
  await check("CRDs", () => checkCrds(cluster));
  await check("operator", () => checkOperator(cluster, flags.operatorNamespace));
  await check("your rights", () => checkOwnRights(cluster));
  const isStale = findings.some(({ subject, result }) => subject === "operator" && result === "failed");
  for (const kind of [storageKind, targetKind, scheduleKind]) {
    await check(kind.plural, () =>
      checkObjects(cluster, kind, { isStale, hasNamespaces: flags.allNamespaces ?? false }),
    );
  }

  const failures = findings.filter(({ result }) => result === "failed").length;
  const forPeople = (): string[] => [
    ...findings.flatMap((finding) => linesOf(terminal, finding)),
    "",
    failures === 0 ? "No check failed." : `${counted(failures, "check")} failed.`,
  ];
  await printResult(terminal, flags.output, { data: { items: findings }, names: [], forPeople });
  return failures === 0 ? EXIT.ok : EXIT.failed;
}

function unchecked({ signal }: Cluster, subject: string, error: unknown): Finding[] {
  signal.throwIfAborted();
  // With no CRD there is nothing to list, and the check of the CRDs has said so.
  if (hasReason(error, "ResourceMissing")) return [];
  const message = `Not checked. ${toFailure(error).message}`;
  return hasReason(error, "Forbidden")
    ? [{ subject, result: "warning", message, fix: "Ask someone with more rights to run this." }]
    : [{ subject, result: "failed", message }];
}

/** The operator's own probes count: it is the operator, and not this machine, that must reach them. */
async function checkObjects(
  cluster: Cluster,
  kind: Kind,
  { isStale, hasNamespaces }: { isStale: boolean; hasNamespaces: boolean },
): Promise<Finding[]> {
  const noun = kind.kind.replace(/^Backup/, "").toLowerCase();
  const objects = (await cluster.list(kind)) as Resource<unknown, { conditions?: Condition[] }>[];
  if (objects.length === 0) {
    const fix = `Apply a ${kind.kind}, or look elsewhere with -n or -A.`;
    return [{ subject: `${noun}s`, result: "warning", message: `There is none in ${cluster.scope}.`, fix }];
  }
  return objects.map(({ metadata: { namespace, name, generation }, status }): Finding => {
    const subject = `${noun} ${hasNamespaces ? `${namespace}/` : ""}${name}`;
    const ready = conditionOf(status, "Ready");
    if (ready?.observedGeneration !== generation || ready.status === "Unknown") {
      const fix = `If that stays so, check that an operator runs and watches namespace "${namespace}".`;
      return { subject, result: "failed", message: "The operator has not checked it yet.", fix };
    }
    const fault = [ready, conditionOf(status, DECRYPTABLE)].find((condition) => condition?.status === "False");
    if (fault) {
      // A message names the cause, and in its last sentence the next step.
      const [, cause, next] = /^(.+\.) ([A-Z].+)$/s.exec(fault.message) ?? [];
      const fix = next ?? `Correct it with "kubectl edit ${kind.shortName} ${name} -n ${namespace}".`;
      return { subject, result: "failed", message: cause ?? fault.message, fix };
    }
    if (isStale) return { subject, result: "warning", message: "It was fine while the operator ran." };
    return { subject, result: "ok", message: ready.message };
  });
}

function linesOf(terminal: Terminal, { subject, result, message, fix }: Finding): string[] {
  const { text, colour } = MARKS[result];
  const indent = " ".repeat(text.length + 2);
  const [first = "", ...rest] = hanging(indent, `${subject}: ${message}`, terminal);
  const advice = fix ? hanging(`${indent}Fix: `, fix, terminal) : [];
  return [terminal.paint(colour, text) + first.slice(text.length), ...rest, ...advice];
}
