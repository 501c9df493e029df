import { startPod } from "../lab/pods.ts";
import { eventually } from "./eventually.ts";

const SERVER = `
  echo "$PGPASSWORD" >/data/password
  initdb --no-sync -U postgres --pwfile=/data/password --auth=password -E UTF8 /data/pg
  exec postgres -D /data/pg -k /data -c fsync=off -c shared_buffers=16MB`;

/** PostgreSQL in the pod that `examples/postgresql` expects, with the database "app". */
export async function startPostgres(namespace, password) {
  const pod = await startPod({
    namespace,
    name: "pg-0",
    labels: { app: "postgresql" },
    hostTools: true,
    user: 65534,
    mounts: [{ path: "/data" }],
    env: { PGHOST: "127.0.0.1", PGUSER: "postgres", PGPASSWORD: password },
    command: ["sh", "-ec", SERVER],
  });
  const sql = (text, database = "app") => pod.exec(["psql", "-XAt", "-vON_ERROR_STOP=1", "-c", text, database]);
  await eventually(() => sql("create database app", "postgres"), { timeoutMs: 400_000, intervalMs: 500 });
  return { ...pod, sql };
}
