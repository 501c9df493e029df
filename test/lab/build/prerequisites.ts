import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

const JDK = "a JDK, 17 or later: `apt-get install default-jdk-headless` or `brew install openjdk`";
const HOW_TO_INSTALL = {
  go: "Go: see https://go.dev/doc/install, or `brew install go`",
  java: JDK,
  javac: JDK,
  mvn: "Maven: `apt-get install maven` or `brew install maven`",
  openssl: "OpenSSL: `apt-get install openssl` or `brew install openssl`",
  python3: "Python 3: `apt-get install python3 python3-venv` or `brew install python`",
};

export function isOnPath(program: string): boolean {
  return (process.env.PATH ?? "").split(delimiter).some((dir) => existsSync(join(dir, program)));
}

export type Prerequisite = keyof typeof HOW_TO_INSTALL;

export function requirePrograms(programs: Prerequisite[]): void {
  const missing = programs.filter((program) => !isOnPath(program));
  if (missing.length === 0) return;
  throw new Error(missing.map((name) => `${name} is not on PATH. Install ${HOW_TO_INSTALL[name]}.`).join("\n"));
}
