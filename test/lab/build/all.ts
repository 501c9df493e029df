import { ensureHelm, ensureKstatus, ensureKube, ensureKubeNode, ensureOldestKube } from "./go.ts";
import { ensureGraphDb, ensureInfinispan } from "./maven.ts";
import { ensureSeaweedFs } from "./seaweedfs.ts";
import { ensureSystemPackages } from "./system-packages.ts";

/** What the demo runs. The downloads go on while Go compiles. */
export async function ensureDemoParts(): Promise<void> {
  await Promise.all([ensureOldestKube(), ensureSeaweedFs(), ensureInfinispan(15)]);
}

/** What the tests run. Go builds take turns to share compiled packages, and Maven's to share one repository. */
export async function ensureTestParts({ node }: { node: boolean }): Promise<void> {
  const compile = async (): Promise<void> => {
    await ensureKube();
    if (node) await ensureKubeNode();
    await ensureOldestKube();
    await ensureHelm();
    await ensureKstatus();
  };
  const download = async (): Promise<void> => {
    await ensureSystemPackages();
    await ensureSeaweedFs();
    for (const version of [14, 15, 16] as const) await ensureInfinispan(version);
    await ensureGraphDb();
  };
  await Promise.all([compile(), download()]);
}
