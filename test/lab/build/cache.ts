import { createHash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { mkdir, mkdtemp, rename, rm, stat, utimes } from "node:fs/promises";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { type Prerequisite, requirePrograms } from "./prerequisites.ts";

const HEARTBEAT_MS = 2_000;
const ABANDONED_AFTER_MS = 30_000;
const PROGRESS_EVERY_MS = 30_000;

export interface Recipe {
  name: string;
  /** How long a first build takes on two cores, in words. */
  takes: string;
  needs: Prerequisite[];
  /** A change to the name, to these settings or to these files' contents makes a new build. */
  settings?: string[];
  files?: string[];
  /** Fills `out`; `scratch` is thrown away. */
  build(out: string, scratch: string): Promise<void>;
}

/** The folder that a recipe builds, outside the checkout. It appears whole or not at all. */
export async function cached(recipe: Recipe): Promise<string> {
  const dir = join(cacheRoot(), `${recipe.name}-${fingerprint(recipe)}`);
  if (existsSync(dir)) return dir;
  requirePrograms(recipe.needs);
  await mkdir(cacheRoot(), { recursive: true });
  const unlock = await lock(`${dir}.lock`, recipe.name);
  try {
    if (!existsSync(dir)) await announced(recipe, () => buildInto(dir, recipe));
  } finally {
    await unlock();
  }
  return dir;
}

function cacheRoot(): string {
  const { LIFEBOAT_LAB_CACHE, XDG_CACHE_HOME } = process.env;
  return resolve(LIFEBOAT_LAB_CACHE || join(XDG_CACHE_HOME || join(homedir(), ".cache"), "lifeboat-lab"));
}

function fingerprint({ settings = [], files = [] }: Recipe): string {
  const inputs = [process.platform, process.arch, ...settings, ...files.map((file) => readFileSync(file, "utf8"))];
  return createHash("sha256").update(JSON.stringify(inputs)).digest("hex").slice(0, 12);
}

async function buildInto(dir: string, recipe: Recipe): Promise<void> {
  const work = await mkdtemp(join(`${dir}.lock`, "work-"));
  const [out, scratch] = [join(work, "out"), join(work, "scratch")];
  await Promise.all([mkdir(out), mkdir(scratch)]);
  await recipe.build(out, scratch);
  await rename(out, dir);
}

async function announced(recipe: Recipe, build: () => Promise<void>): Promise<void> {
  const started = Date.now();
  const elapsed = (): string => `${Math.round((Date.now() - started) / 1000)} s`;
  console.error(`lab: building ${recipe.name}, once (${recipe.takes}), into ${cacheRoot()}`);
  const progress = setInterval(
    () => console.error(`lab: still building ${recipe.name} (${elapsed()})`),
    PROGRESS_EVERY_MS,
  );
  await build().finally(() => clearInterval(progress));
  console.error(`lab: built ${recipe.name} in ${elapsed()}`);
}

/** The holder keeps touching the folder. A process id would not do: it means nothing in another PID namespace. */
async function lock(path: string, name: string): Promise<() => Promise<void>> {
  const remove = (): Promise<void> => rm(path, { recursive: true, force: true, maxRetries: 3 });
  for (let attempt = 0; !(await createFolder(path)); attempt++) {
    if (attempt === 0) console.error(`lab: waiting for another build of ${name}`);
    const held = await stat(path).catch(() => undefined);
    if (held && Date.now() - held.mtimeMs > ABANDONED_AFTER_MS) await remove();
    else await sleep(500);
  }
  const heartbeat = setInterval(() => utimes(path, new Date(), new Date()).catch(() => {}), HEARTBEAT_MS);
  return () => remove().finally(() => clearInterval(heartbeat));
}

async function createFolder(path: string): Promise<boolean> {
  try {
    await mkdir(path);
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
    throw error;
  }
}
