import { existsSync, readdirSync } from "node:fs";
import { cp, readFile, symlink } from "node:fs/promises";
import { basename, join } from "node:path";
import { run } from "../run.ts";
import { cached } from "./cache.ts";

const KUBERNETES = "1.37.2";
/** The oldest release that Lifeboat supports. Its clients have no generics yet, so it compiles much sooner. */
const OLDEST_KUBERNETES = "1.30.14";
const HELM = "4.3.2";
const KUBE_SOURCE = join(import.meta.dirname, "../kube");
const CONTROL_PLANE_PARTS = ["etcd", "kube-apiserver", "kubectl"];
const NODE_PARTS = ["kube-controller-manager", "kube-scheduler", "kubelet"];

// Build time counts here, not the programs' speed: no inlining, no debug data, none of the dearest passes, and one
// thread for each compiler, as several run at once. All programs use the same flags to share compiled packages.
const QUICK_BUILD = "-gcflags=all=-l -dwarf=false -c=1 -d=ssa/prove/off,ssa/sccp/off";
// Most compilers end before they would need a collection.
const GO_ENV = { CGO_ENABLED: "0", GOGC: "off", GOMEMLIMIT: "1500MiB", GOWORK: "off" };

/** A folder with etcd, kube-apiserver and kubectl. */
export async function ensureKube(): Promise<string> {
  return givenAssets() ?? buildKube(KUBERNETES, "control-plane", "about 7 minutes");
}

/** The same, of the oldest supported release. */
export async function ensureOldestKube(): Promise<string> {
  return givenAssets() ?? buildKube(OLDEST_KUBERNETES, "control-plane", "about 5 minutes");
}

/** A folder with all that `ensureKube` gives, and kube-controller-manager, kube-scheduler and kubelet. */
export function ensureKubeNode(): Promise<string> {
  return buildKube(KUBERNETES, "node", "about 2 minutes after the control plane");
}

function givenAssets(): string | undefined {
  const assets = process.env.KUBEBUILDER_ASSETS;
  if (!assets) return undefined;
  const missing = CONTROL_PLANE_PARTS.filter((part) => !existsSync(join(assets, part)));
  if (missing.length === 0) return assets;
  throw new Error(
    `KUBEBUILDER_ASSETS (${assets}) has no ${missing.join(", ")}. Correct it, or unset it to build them.`,
  );
}

function buildKube(version: string, tag: "control-plane" | "node", takes: string): Promise<string> {
  const parts = [...CONTROL_PLANE_PARTS, ...(tag === "node" ? NODE_PARTS : [])];
  return cached({
    name: `kubernetes-${version}-${tag}`,
    takes,
    needs: ["go"],
    settings: [QUICK_BUILD],
    files: filesIn(KUBE_SOURCE),
    async build(out, scratch) {
      await cp(KUBE_SOURCE, scratch, { recursive: true });
      await go(scratch, "mod", "init", "lab");
      const kubernetes = `k8s.io/kubernetes@v${version}`;
      const goMod = await readFile((await go(scratch, "list", "-m", "-f", "{{.GoMod}}", kubernetes)).trim(), "utf8");
      // Kubernetes names its own libraries at v0.0.0; point each at its published release.
      const replacements = [...goMod.matchAll(/(\S+) => \.\/staging/g)].map(
        ([, library]) => `-replace=${library}=${library}@v${version.replace(/^1/, "0")}`,
      );
      await go(scratch, "mod", "edit", `-require=${kubernetes}`, ...replacements);
      const linkFlags = `-ldflags=-s -w -X k8s.io/component-base/version.gitVersion=v${version}`;
      await go(
        scratch,
        "build",
        // Fetches only what these parts import, where `go mod tidy` would add their tests' libraries.
        "-mod=mod",
        `-tags=${tag.replace("-", "_")}`,
        QUICK_BUILD,
        linkFlags,
        "-o",
        join(out, "kube"),
        ".",
      );
      for (const part of parts) await symlink("kube", join(out, part));
    },
  });
}

/** The path of the `helm` program. */
export async function ensureHelm(): Promise<string> {
  const dir = await cached({
    name: `helm-${HELM}`,
    takes: "about 2 minutes",
    needs: ["go"],
    async build(out, scratch) {
      const args = ["install", QUICK_BUILD, "-ldflags=-s -w", `helm.sh/helm/v4/cmd/helm@v${HELM}`];
      await run("go", args, { cwd: scratch, env: { ...GO_ENV, GOBIN: out } });
    },
  });
  return join(dir, "helm");
}

/** The path of a program that gives kstatus's verdict on each JSON object on its stdin. */
export function ensureKstatus(): Promise<string> {
  return ensureGoProgram(join(import.meta.dirname, "../kstatus"));
}

/** Builds the Go program in `source`, a flat folder with a go.mod, and gives its path. */
export async function ensureGoProgram(source: string): Promise<string> {
  const name = basename(source);
  const dir = await cached({
    name,
    takes: "about a minute",
    needs: ["go"],
    files: filesIn(source),
    async build(out, scratch) {
      await cp(source, scratch, { recursive: true });
      await go(scratch, "build", "-mod=mod", QUICK_BUILD, "-ldflags=-s -w", "-o", join(out, name), ".");
    },
  });
  return join(dir, name);
}

function go(cwd: string, ...args: string[]): Promise<string> {
  return run("go", args, { cwd, env: GO_ENV });
}

function filesIn(dir: string): string[] {
  return readdirSync(dir)
    .sort()
    .map((name) => join(dir, name));
}
