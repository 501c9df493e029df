import { parseDuration } from "../../base/duration.ts";
import { Failure, toFailure } from "../../base/failure.ts";
import { deadline } from "../../base/waiting.ts";
import type { RunContext } from "../../runs/context.ts";

/** For while no Job is running: one that is heeds both by itself. The signal's reason is a Failure. */
export function cancelOrTimeout(
  { cancel, createdAt }: Pick<RunContext<never>, "cancel" | "createdAt">,
  timeout: string,
): { signal: AbortSignal } & Disposable {
  const cancelled = new AbortController();
  const onCancel = (): void => cancelled.abort(new Failure("Cancelled", "The run was cancelled."));
  if (cancel.aborted) onCancel();
  else cancel.addEventListener("abort", onCancel, { once: true });
  const leftMs = createdAt.getTime() + (parseDuration(timeout) || Number.POSITIVE_INFINITY) - Date.now();
  const timedOut = new Failure("TimedOut", `The run did not finish within spec.timeout (${timeout}).`);
  return deadline(cancelled.signal, leftMs, timedOut);
}

/** The cancel or the timeout, with what the run was waiting for. */
export function stoppedWhile(stop: AbortSignal, waitingFor: string | undefined): Failure {
  const { reason, message } = toFailure(stop.reason);
  return new Failure(
    reason,
    waitingFor && reason === "TimedOut" ? `${message} It was waiting: ${waitingFor}` : message,
  );
}
