import { Failure, hasReason } from "../../base/failure.ts";
import { shellIn, unlessPodIsGone } from "../../shell/reach.ts";
import type { Database, Engine } from "../engine.ts";
import { examine } from "./archive.ts";
import { backUp, removeAttempt } from "./backup.ts";
import { type Cluster, survey } from "./cluster.ts";
import { listLocalBackups, removeLocalBackup } from "./local-backups.ts";
import { parseNotes } from "./notes.ts";
import { conclude, prepareRestore } from "./restore.ts";
import { unstage } from "./staging.ts";
import { followTool } from "./tool-run.ts";

export const tigerGraphEngine: Engine<"tigergraph"> = {
  async connect(target, reach, signal) {
    const ref = target.credentialsSecretRef;
    const login = ref && (await reach.secrets.read(ref, { required: ["username", "password"] }, signal));
    const env: Cluster["env"] = login ? { GSQL_USERNAME: login.username, GSQL_PASSWORD: login.password } : {};
    return databaseAt({ target, reach, env });
  },
  examine,
};

function databaseAt(base: Pick<Cluster, "target" | "reach" | "env">): Database<"tigergraph"> {
  let known: Cluster | undefined;
  /** Surveys once, and again after a pod has turned out to be replaced. */
  async function withCluster<T>(signal: AbortSignal, work: (cluster: Cluster) => Promise<T>): Promise<T> {
    known ??= await survey(base, signal);
    try {
      return await work(known);
    } catch (error) {
      if (hasReason(error, "PodMissing")) known = undefined;
      throw error;
    }
  }

  return {
    reattaches: true,
    async probe(signal) {
      known = await survey(base, signal);
      return { version: known.version };
    },
    async isEmpty() {
      throw new Failure("Unsupported", "Lifeboat cannot tell whether TigerGraph is empty. Remove onlyIfEmpty.");
    },
    backUp: (task) => withCluster(task.signal, (cluster) => backUp(cluster, task)),
    async prepareRestore(request) {
      // A plan may be made again because the pods or the version have changed.
      known = await survey(base, request.signal);
      return withCluster(request.signal, (cluster) => prepareRestore(cluster, request));
    },

    async settleRestore(saved, signal) {
      const notes = parseNotes(saved);
      if (notes?.action !== "restore") return undefined;
      const ended = await unlessPodIsGone(followTool(base, notes.run, { action: "restore" }, signal));
      if (!ended || ended.failure) return undefined;
      return withCluster(signal, (cluster) => conclude(cluster, ended.log.oldData, notes.removeOldData, signal));
    },

    async cleanUp(saved, { succeeded, signal }) {
      const notes = parseNotes(saved);
      if (!notes) return;
      const { pod, id } = notes.run;
      const shell = shellIn(pod, base.reach);
      if (notes.action === "backup") {
        if (!succeeded) await unlessPodIsGone(shell.stop(id, signal));
        return withCluster(signal, (cluster) => removeAttempt(cluster, notes, succeeded && notes.isKept, signal));
      }
      // A restore that has begun is never stopped.
      if (!succeeded) await unlessPodIsGone(shell.waitUntilEnded(id, signal));
      await withCluster(signal, (cluster) => unstage(cluster, notes, signal));
    },

    localBackups: {
      list: (signal) => withCluster(signal, (cluster) => listLocalBackups(cluster, signal)),
      remove: (id, signal) =>
        withCluster(signal, async (cluster) => {
          const backups = await listLocalBackups(cluster, signal);
          if (backups.some((backup) => backup.id === id)) await removeLocalBackup(cluster, id, signal);
        }),
    },
    [Symbol.dispose]() {},
  };
}
