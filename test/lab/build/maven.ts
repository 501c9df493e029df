import { copyFile } from "node:fs/promises";
import { join } from "node:path";
import { run } from "../run.ts";
import { cached } from "./cache.ts";

export const INFINISPAN_RELEASES = { 14: "14.0.28.Final", 15: "15.2.6.Final", 16: "16.0.7" };
export type InfinispanVersion = keyof typeof INFINISPAN_RELEASES;

/** A folder with the server's jars. */
export function ensureInfinispan(version: InfinispanVersion): Promise<string> {
  const pom = join(import.meta.dirname, "../infinispan/pom.xml");
  const release = INFINISPAN_RELEASES[version];
  const options = [`-Dispn=${release}`, "-DincludeScope=runtime", ...(version < 16 ? ["-Ploader"] : [])];
  return cached({
    name: `infinispan-${release}`,
    takes: "about a minute",
    needs: ["java", "mvn"],
    files: [pom],
    build: (out, scratch) => fetchJars(pom, out, scratch, options),
  });
}

/** The Java class path of the embedded GraphDB and its front. GraphDB is proprietary: fetched for tests, never shipped. */
export async function ensureGraphDb(): Promise<string> {
  const pom = join(import.meta.dirname, "../graphdb/pom.xml");
  const front = join(import.meta.dirname, "../graphdb/Front.java");
  const jars = await cached({
    name: "graphdb",
    takes: "about a minute",
    needs: ["java", "mvn"],
    files: [pom],
    build: (out, scratch) => fetchJars(pom, out, scratch, []),
  });
  const classes = await cached({
    name: "graphdb-front",
    takes: "a few seconds",
    needs: ["javac"],
    files: [pom, front],
    async build(out) {
      await run("javac", ["-proc:none", "-cp", `${jars}/*`, "-d", out, front]);
    },
  });
  return `${classes}:${jars}/*`;
}

async function fetchJars(pom: string, out: string, scratch: string, options: string[]): Promise<void> {
  await copyFile(pom, join(scratch, "pom.xml"));
  await run("mvn", ["-B", "-q", "dependency:copy-dependencies", `-DoutputDirectory=${out}`, ...options], {
    cwd: scratch,
    env: { MAVEN_OPTS: `-XX:TieredStopAtLevel=1 ${process.env.MAVEN_OPTS ?? ""}` },
  });
}
