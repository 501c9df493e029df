import { defineConfig, type TestProjectInlineConfiguration } from "vitest/config";

function project(name: string, setups: string[], fileParallelism = true): TestProjectInlineConfiguration {
  return {
    test: {
      name,
      include: [`test/${name}/**/*.test.ts`],
      globalSetup: setups.map((setup) => `test/lab/setup/${setup}.ts`),
      testTimeout: 180_000,
      hookTimeout: 300_000,
      maxWorkers: 2,
      fileParallelism,
    },
  };
}

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      project("unit", []),
      project("simulation", []),
      project("integration", ["s3"]),
      project("cluster", ["s3", "cluster"]),
      // One file at a time, as some restart the node's API server.
      project("node", ["node"], false),
    ],
  },
});
