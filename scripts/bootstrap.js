// Runs a TypeScript script on a fresh clone: node scripts/bootstrap.js SCRIPT [ARGUMENT...]
// This file must run on Node 20 with no packages. Node 24 comes with them.
import { spawn, spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));

function packagesIn(lockFile) {
  const path = join(root, lockFile);
  return existsSync(path) ? JSON.parse(readFileSync(path, "utf8")).packages : {};
}

function isInstalled() {
  const installed = packagesIn("node_modules/.package-lock.json");
  return Object.entries(packagesIn("package-lock.json")).every(([path, wanted]) =>
    installed[path] ? installed[path].version === wanted.version : path === "" || wanted.optional,
  );
}

if (!isInstalled()) {
  console.error("Installing npm packages (about half a minute)");
  const args = ["ci", "--include=dev", "--include=optional", "--no-audit", "--no-fund"];
  const { status } = spawnSync("npm", args, { cwd: root, stdio: "inherit" });
  if (status !== 0) process.exit(status ?? 1);
}

const env = { ...process.env, PATH: join(root, "node_modules/.bin") + delimiter + process.env.PATH };
const child = spawn("node", process.argv.slice(2), { cwd: root, env, stdio: "inherit" });
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => child.kill(signal));
child.on("exit", (code) => process.exit(code ?? 1));
