import { chmod, cp, mkdir } from "node:fs/promises";
import { join } from "node:path";
import { cached } from "./build/cache.ts";
import { tempDir } from "./leftovers.ts";
import { importImage } from "./node/images.ts";
import { run } from "./run.ts";

export const LIFEBOAT_IMAGE = "lab.test/lifeboat:dev";

/** As in the Dockerfile, which a test checks. */
export const IMAGE_FILES = ["dist", "package.json"];
export const IMAGE_CONFIG = { Entrypoint: ["node", "/app/dist/lifeboat.js"], User: "65532:65532", WorkingDir: "/app" };

const ROOT = join(import.meta.dirname, "../..");

/** Gives the node Lifeboat's image, with the Dockerfile's files, entry point and user. Later calls do nothing. */
export async function importLifeboatImage(): Promise<string> {
  if (!process.env.LAB_DIR) throw new Error("Images can be imported only on the lab's node.");
  const present = await run("ctr", ["--namespace=k8s.io", "images", "list", "--quiet"]);
  if (present.split("\n").includes(LIFEBOAT_IMAGE)) return LIFEBOAT_IMAGE;

  const app = tempDir("app");
  await chmod(app.path, 0o755);
  for (const path of IMAGE_FILES) await cp(join(ROOT, path), join(app.path, "app", path), { recursive: true });
  await importImage(LIFEBOAT_IMAGE, [await nodeLayer(), app.path], { ...IMAGE_CONFIG, Env: ["PATH=/usr/local/bin"] });
  await app.remove();
  return LIFEBOAT_IMAGE;
}

/** Stands in for the base image: this Node and the libraries that it loads, and no shell. */
async function nodeLayer(): Promise<string> {
  const folder = await cached({
    name: "node-layer",
    takes: "a few seconds",
    needs: [],
    settings: [process.version],
    async build(out, scratch) {
      const libraries = (await run("ldd", [process.execPath])).match(/\/\S+(?= \(0x)/g) ?? [];
      await cp(process.execPath, join(scratch, "usr/local/bin/node"), { dereference: true });
      for (const path of libraries) await cp(path, join(scratch, path), { dereference: true });
      await mkdir(join(scratch, "tmp"));
      await chmod(join(scratch, "tmp"), 0o1777);
      await run("tar", ["-C", scratch, "--owner=0", "--group=0", "-cf", join(out, "layer.tar"), "."]);
    },
  });
  return join(folder, "layer.tar");
}
