import { join } from "node:path";
import { ensureGraphDb } from "./build/maven.ts";
import { startDaemon } from "./daemon.ts";
import { type Reply, type RequestOptions, send } from "./http.ts";
import { tempDir } from "./leftovers.ts";
import { onFreePorts } from "./ports.ts";

export interface GraphDb {
  url: string;
  homeDir: string;
  pid: number;
  log(): string;
  request(method: string, path: string, options?: RequestOptions): Promise<Reply>;
  stop(): Promise<void>;
}

/** GraphDB's real storage and archives, behind the routes of graphdb/Front.java. */
export async function startGraphDb({ bindHost = "127.0.0.1" } = {}): Promise<GraphDb> {
  const classPath = await ensureGraphDb();
  const temp = tempDir("graphdb");
  const homeDir = join(temp.path, "home");
  return onFreePorts(["port"], async ({ port }) => {
    const url = `http://${bindHost}:${port}`;
    const daemon = await startDaemon({
      program: "java",
      dir: temp.path,
      args: [
        // A backup holds whole chunks of 256 MB in memory.
        "-Xmx4g",
        "-XX:TieredStopAtLevel=1",
        "-XX:-UsePerfData",
        "-Dgraphdb.stats.default=disabled",
        `-Dgraphdb.home=${homeDir}`,
        `-Djava.io.tmpdir=${temp.path}`,
        `-Dlogback.configurationFile=${join(import.meta.dirname, "graphdb/logback.xml")}`,
        ...["-cp", classPath, "Front", bindHost, String(port)],
      ],
      ready: async () => (await send("GET", url, "/protocol")).status === 200,
    });
    return {
      url,
      homeDir,
      pid: daemon.pid,
      log: daemon.log,
      request: (method, path, options) => send(method, url, path, options),
      async stop() {
        await daemon.kill();
        await temp.remove();
      },
    };
  });
}
