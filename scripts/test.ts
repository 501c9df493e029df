// `npm test` and `npm run test:node`. Further arguments go to vitest.
import { ensureTestParts } from "../test/lab/build/all.ts";
import { nodeObstacle, runOnNode } from "../test/lab/node.ts";
import { runAttached } from "../test/lab/run.ts";
import { buildProduct } from "../test/lab/setup/product.ts";

function vitest(projects: string[], args: string[]): string[] {
  return ["vitest", "run", ...projects.map((name) => `--project=${name}`), ...args];
}

async function testOnNode(args: string[]): Promise<number> {
  if (!nodeObstacle()) await ensureTestParts({ node: true });
  return runOnNode(vitest(["node"], args));
}

async function testEverything(args: string[]): Promise<number> {
  const obstacle = nodeObstacle();
  const inCi = !["", "0", "false"].includes(process.env.CI ?? "");
  if (obstacle && inCi) throw new Error(`CI may not skip the tests in test/node, but ${obstacle}.`);
  await ensureTestParts({ node: !obstacle });

  // A filter may match files on one side of the fence only.
  const filters = args.length > 0 ? ["--passWithNoTests", ...args] : [];
  const lint = await runAttached(["npm", "run", "lint"]);
  await buildProduct();
  process.env.LAB_NO_BUILD = "1";
  // Side by side: the node's tests spend much of their time waiting for pods.
  const [tests, nodeTests] = await Promise.all([
    runAttached(vitest(["unit", "simulation", "integration", "cluster"], filters)),
    obstacle ? 0 : runOnNode(vitest(["node"], filters)),
  ]);
  const exitCodes = { lint, tests, "node tests": nodeTests };
  if (obstacle) console.error(`SKIPPED the tests in test/node: ${obstacle}.`);
  const failed = Object.entries(exitCodes).flatMap(([step, code]) => (code === 0 ? [] : [step]));
  if (failed.length > 0) throw new Error(`FAILED: ${failed.join(", ")}`);
  return 0;
}

const args = process.argv.slice(2);
try {
  process.exit(await (args[0] === "--node" ? testOnNode(args.slice(1)) : testEverything(args)));
} catch (error) {
  console.error((error as Error).message);
  process.exit(1);
}
