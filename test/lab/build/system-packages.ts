import { existsSync } from "node:fs";
import { rm, writeFile } from "node:fs/promises";
import { afterOwnExit } from "../leftovers.ts";
import { run } from "../run.ts";
import { isOnPath } from "./prerequisites.ts";

/** Debian's package names, each with a program or path that shows it is there, however it was installed. */
const FOR_TESTS = {
  age: "age",
  "lua5.1": "lua5.1",
  openssl: "openssl",
  prometheus: "promtool",
  rclone: "rclone",
  restic: "restic",
  zstd: "zstd",
};
const FOR_THE_NODE = {
  "busybox-static": "/usr/share/doc/busybox-static",
  containerd: "containerd",
  "containernetworking-plugins": "/usr/lib/cni/bridge",
  iproute2: "ip",
  iptables: "iptables",
  nftables: "nft",
  postgresql: "/usr/lib/postgresql",
  runc: "runc",
};
const SERVICE_POLICY = "/usr/sbin/policy-rc.d";

/** Installs what is missing when it can, and otherwise names it. */
export async function ensureSystemPackages(): Promise<void> {
  const isRoot = process.getuid?.() === 0;
  const missing = Object.entries({ ...FOR_TESTS, ...(isRoot ? FOR_THE_NODE : {}) })
    .filter(([, sign]) => !(sign.startsWith("/") ? existsSync(sign) : isOnPath(sign)))
    .map(([name]) => name);
  if (missing.length === 0) return;
  if (!isRoot || !isOnPath("apt-get")) {
    console.error(`lab: some tests will fail until you run the like of: sudo apt-get install ${missing.join(" ")}`);
    return;
  }
  console.error(`lab: installing ${missing.join(", ")} (about a minute)`);
  const env = { DEBIAN_FRONTEND: "noninteractive" };
  await run("apt-get", ["update"], { env });
  await withoutStartingServices(() =>
    run("apt-get", ["-o", "DPkg::Lock::Timeout=300", "install", "--yes", "--no-install-recommends", ...missing], {
      env,
    }),
  );
}

async function withoutStartingServices(install: () => Promise<unknown>): Promise<unknown> {
  // A machine that has a policy of its own keeps it.
  if (existsSync(SERVICE_POLICY)) return install();
  await writeFile(SERVICE_POLICY, "#!/bin/sh\nexit 101\n", { mode: 0o755 });
  const callOff = afterOwnExit('rm -f "$1"', SERVICE_POLICY);
  return install().finally(() => rm(SERVICE_POLICY).then(callOff));
}
