import { existsSync, readdirSync } from "node:fs";
import { cp, readFile, symlink } from "node:fs/promises";
import { basename, join } from "node:path";
import { run } from "../run.ts";
import { cached } from "./cache.ts";

const KUBERNETES = "1.37.2";
const HELM = "4.3.2";
const KUBE_SOURCE = join(import.meta.dirname, "../kube");
const CONTROL_PLANE_PARTS = ["etcd", "kube-apiserver", "kubectl"];
const NODE_PARTS = ["kube-controller-manager", "kube-scheduler", "kubelet"];

// Without optimisation a build takes a third less time. All programs use the same flags to share compiled packages.
const UNOPTIMISED = "-gcflags=all=-N -l -dwarf=false";
const GO_ENV = { CGO_ENABLED: "0", GOGC: "400", GOWORK: "off" };

/** A folder with etcd, kube-apiserver and kubectl. */
export async function ensureKube(): Promise<string> {
  const assets = process.env.KUBEBUILDER_ASSETS;
  if (!assets) return buildKube("control-plane", CONTROL_PLANE_PARTS, "about 4 minutes");
  const missing = CONTROL_PLANE_PARTS.filter((part) => !existsSync(join(assets, part)));
  if (missing.length === 0) return assets;
  throw new Error(
    `KUBEBUILDER_ASSETS (${assets}) has no ${missing.join(", ")}. Correct it, or unset it to build them.`,
  );
}

/** A folder with all that `ensureKube` gives, and kube-controller-manager, kube-scheduler and kubelet. */
export function ensureKubeNode(): Promise<string> {
  return buildKube("node", [...CONTROL_PLANE_PARTS, ...NODE_PARTS], "about 2 minutes after the control plane");
}

function buildKube(tag: string, parts: string[], takes: string): Promise<string> {
  return cached({
    name: `kubernetes-${KUBERNETES}-${tag}`,
    takes,
    needs: ["go"],
    settings: [UNOPTIMISED],
    files: filesIn(KUBE_SOURCE),
    async build(out, scratch) {
      await cp(KUBE_SOURCE, scratch, { recursive: true });
      await go(scratch, "mod", "init", "lab");
      const kubernetes = `k8s.io/kubernetes@v${KUBERNETES}`;
      const goMod = await readFile((await go(scratch, "list", "-m", "-f", "{{.GoMod}}", kubernetes)).trim(), "utf8");
      // Kubernetes names its own libraries at v0.0.0; point each at its published release.
      const replacements = [...goMod.matchAll(/(\S+) => \.\/staging/g)].map(
        ([, library]) => `-replace=${library}=${library}@v${KUBERNETES.replace(/^1/, "0")}`,
      );
      await go(scratch, "mod", "edit", `-require=${kubernetes}`, ...replacements);
      await go(scratch, "mod", "tidy");
      const linkFlags = `-ldflags=-s -w -X k8s.io/component-base/version.gitVersion=v${KUBERNETES}`;
      await go(
        scratch,
        "build",
        `-tags=${tag.replace("-", "_")}`,
        UNOPTIMISED,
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
      const args = ["install", UNOPTIMISED, "-ldflags=-s -w", `helm.sh/helm/v4/cmd/helm@v${HELM}`];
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
      await go(scratch, "build", "-mod=mod", UNOPTIMISED, "-ldflags=-s -w", "-o", join(out, name), ".");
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
