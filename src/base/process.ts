export interface Output {
  channel: "stdout" | "stderr";
  bytes: Buffer;
}

/** A running process, in a pod or on this machine. Disposing ends its input and lets go of it, but does not kill it. */
export interface Process extends Disposable {
  /** Resolves when there is room for more, or when the process is gone: `output` reports that. */
  write(bytes: Buffer): Promise<void>;
  /**
   * Read no faster than it is consumed. It ends only on an explicit success, and fails with CommandFailed on
   * another status and with StreamBroken when there is none.
   */
  output: AsyncIterable<Output>;
}
