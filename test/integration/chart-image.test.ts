import { cpSync, readFileSync, symlinkSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { LIFEBOAT_VERSION } from "../../src/base/release.ts";
import { IMAGE_CONFIG, IMAGE_FILES } from "../lab/image.ts";
import { tempDir } from "../lab/leftovers.ts";
import { run } from "../lab/run.ts";

const [, buildStage, imageStage] = readFileSync("Dockerfile", "utf8").split(/^FROM /m);
const argumentsOf = (stage, instruction) => stage.match(new RegExp(`(?<=^${instruction} ).*`, "gm"));

test("the lab's image has the Dockerfile's files, entry point and user", () => {
  const [[entrypoint], [User], [WorkingDir]] = ["ENTRYPOINT", "USER", "WORKDIR"].map((one) =>
    argumentsOf(imageStage, one),
  );
  expect({ Entrypoint: JSON.parse(entrypoint), User, WorkingDir }).toEqual(IMAGE_CONFIG);
  expect(argumentsOf(imageStage, "COPY").sort()).toEqual(
    IMAGE_FILES.map((path) => `--from=build /src/${path} /app/${path}`),
  );
});

test("the build stage copies in all that the build needs", async () => {
  const stage = tempDir("stage");
  onTestFinished(stage.remove);
  const admitted = readFileSync(".dockerignore", "utf8").match(/(?<=^!).*/gm);
  for (const words of argumentsOf(buildStage, "COPY").map((line) => line.split(" "))) {
    const to = words.pop();
    expect(admitted).toEqual(expect.arrayContaining(words));
    for (const from of words)
      cpSync(from, join(stage.path, to, to.endsWith("/") ? basename(from) : ""), { recursive: true });
  }
  // In place of "npm ci".
  symlinkSync(resolve("node_modules"), join(stage.path, "node_modules"));
  const [, ...build] = argumentsOf(buildStage, "RUN").at(-1).split(" ");
  await run(process.execPath, build, { cwd: stage.path });
  expect(await run(process.execPath, [join(stage.path, "dist/lifeboat.js"), "--version"])).toContain(LIFEBOAT_VERSION);
});
