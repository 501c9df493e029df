/** Under Node 20 a launcher starts this process. If the launcher is killed, this one must not live on unseen. */
export function dieWithLauncher(): void {
  if (!process.channel) return;
  process.once("disconnect", () => process.kill(process.pid, "SIGKILL"));
  process.channel.unref();
}
