import { expect, test } from "vitest";
import { podsOf } from "../../src/kube/pods.ts";
import { pin, pinnedTenant } from "../../src/runs/pins.ts";

const { signal } = new AbortController();
const query = { selector: { matchLabels: { app: "db" } } };

/** As the controllers name and label them. */
function pod(name, deployment, hash) {
  const owned = deployment && {
    labels: { "pod-template-hash": hash },
    ownerReferences: [{ kind: "ReplicaSet", name: `${deployment}-${hash}` }],
  };
  return {
    metadata: { name, uid: name, ...owned },
    spec: { containers: [{ name: "main" }] },
    status: { phase: "Running" },
  };
}

async function chosenLater(before, later) {
  let running = before;
  const pods = podsOf({ list: async (_path, onPod) => running.forEach(onPod) }, "shop");
  const resources = { target: async () => ({ command: { pod: query, backup: ["dump"] } }) };
  const tenant = { namespace: "shop", resources, pods };
  const pins = await pin(tenant, { target: "db", storages: [], staysWithPod: true }, signal);
  running = later;
  return (await pinnedTenant(tenant, pins).pods.find(query, signal))[0].name;
}

test("a restore follows its pod to a successor in the same Deployment, and to no other", async () => {
  const [first, stranger] = [pod("db-aa-1", "db", "aa"), pod("canary-bb-1", "canary", "bb")];
  expect(await chosenLater([first], [stranger, pod("db-cc-2", "db", "cc")])).toBe("db-cc-2");
  await expect(chosenLater([first], [stranger])).rejects.toMatchObject({ reason: "PodMissing" });
  await expect(chosenLater([pod("db-0"), pod("db-1")], [pod("db-1")])).rejects.toMatchObject({ reason: "PodMissing" });
});
