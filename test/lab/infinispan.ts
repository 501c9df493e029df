import { join } from "node:path";
import { ensureInfinispan, type InfinispanVersion } from "./build/maven.ts";
import { makeCertificates } from "./certificates.ts";
import { type Daemon, startDaemon } from "./daemon.ts";
import type { Reply, RequestOptions } from "./http.ts";
import { PASSWORD, type ServerConfig, writeServerRoot } from "./infinispan/config.ts";
import { sendAs } from "./infinispan/login.ts";
import { tempDir } from "./leftovers.ts";
import { onFreePorts } from "./ports.ts";

export interface InfinispanOptions {
  /** 15 unless given. */
  version?: InfinispanVersion;
  tls?: boolean;
  /** Offer Basic instead of Digest. */
  basicAuth?: boolean;
  bindHost?: string;
  /** The cap on uploads, in bytes. */
  maxContentLength?: number;
  heapMb?: number;
}

export interface Infinispan {
  url: string;
  /** An administrator. The user "reader" has the same password and may only observe. */
  username: string;
  password: string;
  /** PEM, with `tls`. */
  ca?: string;
  dataDir: string;
  readonly pid: number;
  log(): string;
  /** Sends `path` as it is, as the administrator. Any status is returned, none is thrown. */
  request(method: string, path: string, options?: RequestOptions): Promise<Reply>;
  /** SIGKILL; the data folder stays. */
  kill(): Promise<void>;
  /** Kills the server if it runs, and starts it on the same port and data folder. */
  restart(): Promise<void>;
  stop(): Promise<void>;
}

export interface InfinispanCluster {
  nodes: [Infinispan, Infinispan];
  stop(): Promise<void>;
}

export function startInfinispan(options: InfinispanOptions = {}): Promise<Infinispan> {
  return onFreePorts(["port"], ({ port }) => startServer(options, port));
}

export function startInfinispanCluster(options: InfinispanOptions = {}): Promise<InfinispanCluster> {
  return onFreePorts(["first", "second", "firstPeer", "secondPeer"], async (ports) => {
    const all = [ports.firstPeer, ports.secondPeer];
    // One after the other: nodes that start together may each found a cluster of their own.
    const first = await startServer(options, ports.first, { own: ports.firstPeer, all });
    const second = await startServer(options, ports.second, { own: ports.secondPeer, all }).catch(async (error) => {
      await first.stop();
      throw error;
    });
    return {
      nodes: [first, second],
      async stop() {
        await Promise.all([first.stop(), second.stop()]);
      },
    };
  });
}

async function startServer(
  options: InfinispanOptions,
  port: number,
  cluster?: ServerConfig["cluster"],
): Promise<Infinispan> {
  const { version = 15, bindHost = "127.0.0.1", heapMb = 512, tls, basicAuth, maxContentLength } = options;
  const jars = await ensureInfinispan(version);
  const certificates = tls ? await makeCertificates([bindHost]) : undefined;
  const { path: root, remove } = tempDir("infinispan");
  await writeServerRoot(root, {
    version,
    bindHost,
    port,
    basicAuth,
    maxContentLength,
    cluster,
    identity: certificates?.server,
  });
  const start = (): Promise<Daemon> =>
    startDaemon({
      program: "java",
      dir: root,
      args: [
        `-Xmx${heapMb}m`,
        "-XX:+UseSerialGC",
        "-XX:TieredStopAtLevel=1",
        "-XX:-UsePerfData",
        "-Djava.net.preferIPv4Stack=true",
        `-Djava.io.tmpdir=${root}`,
        `-Dinfinispan.server.home.path=${root}`,
        ...["-cp", `${jars}/*`, "org.infinispan.server.Bootstrap", "-s", root],
      ],
      ready: (log) => log().includes("ISPN080001"),
    });
  let daemon = await start();
  const url = `${tls ? "https" : "http"}://${bindHost}:${port}`;
  const login = { url, username: "admin", password: PASSWORD, ca: certificates?.ca };
  return {
    ...login,
    dataDir: join(root, "data"),
    get pid() {
      return daemon.pid;
    },
    log: () => daemon.log(),
    request: (method, path, request) => sendAs({ ...login, basicAuth }, method, path, request),
    kill: () => daemon.kill(),
    async restart() {
      await daemon.kill();
      daemon = await start();
    },
    async stop() {
      await daemon.kill();
      await remove();
    },
  };
}
