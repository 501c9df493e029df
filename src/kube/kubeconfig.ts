import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, dirname, join, resolve, sep } from "node:path";
import { KubeConfig } from "@kubernetes/client-node/dist/config.js";
import { loadAll } from "js-yaml";
import * as z from "zod";
import { Failure, messageOf } from "../base/failure.ts";
import { decodeText } from "../base/text.ts";

export interface KubeconfigChoice {
  kubeconfig?: string | undefined;
  context?: string | undefined;
}

const fields = z.record(z.string(), z.unknown());
type Fields = z.output<typeof fields>;

const entries = z.array(fields).nullish();
const content = z.object({
  "current-context": z.string().nullish(),
  contexts: entries,
  clusters: entries,
  users: entries,
});
type File = z.output<typeof content> & { folder: string };

const PATH_FIELDS = ["certificate-authority", "client-certificate", "client-key", "tokenFile"];

/**
 * The context that kubectl would use, with its cluster and user. The library's own merge lets the last file choose
 * the context, and fails on a name that two files have.
 */
export function loadKubeconfig({ kubeconfig, context }: KubeconfigChoice): KubeConfig {
  const config = new KubeConfig();
  const paths = kubeconfig ? [kubeconfig] : defaultPaths();
  try {
    if (paths) config.loadFromString(JSON.stringify(merged(paths.map(read), context)));
    else config.loadFromDefault();
  } catch (error) {
    const cause = messageOf(error).split("\n")[0];
    throw new Failure("InvalidSpec", `The kubeconfig cannot be read: ${cause}. Check KUBECONFIG and --kubeconfig.`);
  }
  if (context) config.setCurrentContext(context);
  return config;
}

/** Undefined where there is no kubeconfig at all, as in a pod. */
function defaultPaths(): string[] | undefined {
  const { KUBECONFIG } = process.env;
  if (KUBECONFIG) return KUBECONFIG.split(delimiter).filter((path) => existsSync(path));
  const own = join(homedir(), ".kube", "config");
  return existsSync(own) ? [own] : undefined;
}

function read(path: string): File {
  const { data } = content.safeParse(loadAll(decodeText(readFileSync(path)), { filename: path })[0] ?? {});
  if (!data) throw new Error(`${path} is not a kubeconfig`);
  return { ...data, folder: dirname(resolve(path)) };
}

function merged(files: File[], chosen: string | undefined): object {
  const name = chosen || files.map((file) => file["current-context"]).find(Boolean);
  const context = firstNamed(files, "context", name);
  const [cluster, user] = [firstNamed(files, "cluster", context?.cluster), firstNamed(files, "user", context?.user)];
  if (!context || !cluster) return { "current-context": name };
  // The library does not know this field.
  if (typeof user?.tokenFile === "string") user.token = readFileSync(user.tokenFile, "utf8").trim();
  return {
    "current-context": name,
    contexts: [{ name, context }],
    clusters: [{ name: context.cluster, cluster }],
    users: user ? [{ name: context.user, user }] : [],
  };
}

/** The first file that has the name gives the whole entry, and paths in it start at that file. */
function firstNamed(files: File[], kind: "context" | "cluster" | "user", name: unknown): Fields | undefined {
  for (const { folder, [`${kind}s` as const]: list } of files) {
    const entry = list?.find((one) => one.name === name);
    if (!entry) continue;
    const found = fields.safeParse(entry[kind]).data ?? {};
    for (const field of PATH_FIELDS) {
      const path = found[field];
      found[field] = path && typeof path === "string" ? resolve(folder, path) : undefined;
    }
    const exec = fields.safeParse(found.exec).data;
    if (typeof exec?.command === "string" && exec.command.includes(sep)) {
      found.exec = { ...exec, command: resolve(folder, exec.command) };
    }
    return found;
  }
  return undefined;
}
