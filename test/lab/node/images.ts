import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { chmod, copyFile, mkdir, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { tempDir } from "../leftovers.ts";
import { run } from "../run.ts";

/** Also every pod's sandbox image. */
export const BUSYBOX_IMAGE = "lab.test/busybox:1";

/** As in an OCI image's configuration. */
export interface ImageConfig {
  Entrypoint?: string[];
  Cmd?: string[];
  Env?: string[];
  User?: string;
  WorkingDir?: string;
}

/** Gives the node an image. Each layer is a folder or an uncompressed tar file. */
export async function importImage(name: string, layers: string | string[], config: ImageConfig = {}): Promise<void> {
  // Outside the fence, ctr would talk to the machine's own containerd.
  if (!process.env.LAB_DIR) throw new Error("Images can be imported only on the lab's node.");
  const temp = tempDir("image");
  const dir = join(temp.path, "content");
  await mkdir(dir);
  const files: string[] = [];
  const digests: string[] = [];
  for (const source of [layers].flat()) {
    const file = `layer-${files.length}.tar`;
    files.push(file);
    digests.push(await writeLayer(source, join(dir, file)));
  }
  const architecture = process.arch === "x64" ? "amd64" : process.arch;
  const rootfs = { type: "layers", diff_ids: digests };
  await writeFile(join(dir, "config.json"), JSON.stringify({ architecture, os: "linux", config, rootfs }));
  await writeFile(
    join(dir, "manifest.json"),
    JSON.stringify([{ Config: "config.json", RepoTags: [name], Layers: files }]),
  );
  const archive = join(temp.path, "image.tar");
  await run("tar", ["-C", dir, "-cf", archive, "manifest.json", "config.json", ...files]);
  await run("ctr", ["--namespace=k8s.io", "images", "import", archive]);
  await temp.remove();
}

export async function importBusybox(): Promise<void> {
  const { path: root, remove } = tempDir("busybox");
  await Promise.all([mkdir(join(root, "bin")), mkdir(join(root, "tmp"))]);
  await Promise.all([chmod(root, 0o755), chmod(join(root, "tmp"), 0o1777)]);
  await copyFile("/bin/busybox", join(root, "bin/busybox"));
  await run("chroot", [root, "/bin/busybox", "--install", "-s", "/bin"]);
  await importImage(BUSYBOX_IMAGE, root, { Env: ["PATH=/bin"], Cmd: ["sleep", "2147483647"] });
  await remove();
}

async function writeLayer(source: string, file: string): Promise<string> {
  if ((await stat(source)).isDirectory()) await run("tar", ["-C", source, "-cf", file, "."]);
  else await copyFile(source, file);
  const hash = createHash("sha256");
  await pipeline(createReadStream(file), hash);
  return `sha256:${hash.digest("hex")}`;
}
