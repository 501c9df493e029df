import { existsSync, globSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { tempDir } from "../../lab/leftovers.ts";
import { startPod } from "../../lab/pods.ts";
import { sharedCluster } from "../../lab/shared.ts";

const HOME = "/home/tigergraph";
const NODES = ["m1", "m2"];

/** Two real pods that run the gadmin and gbar doubles. `install` makes them any version, with one node or two. */
export async function startTigerGraph() {
  const { kubeconfig, createNamespace } = sharedCluster();
  const namespace = await createNamespace();
  const root = tempDir("tigergraph").path;
  const bin = join(import.meta.dirname, "bin");
  const write = (path, text) => {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), `${text}\n`);
  };
  const read = (path) => readFileSync(join(root, path), "utf8").trimEnd();
  const empty = (path) => {
    mkdirSync(join(root, path), { recursive: true });
    for (const name of readdirSync(join(root, path))) rmSync(join(root, path, name), { recursive: true });
  };
  for (const folder of [...NODES, "work"]) empty(folder);

  const start = (index) =>
    startPod({
      namespace,
      name: `tg-${index}`,
      labels: { "tigergraph.com/cluster-pod": "tg" },
      container: "tigergraph",
      hostTools: true,
      env: { PATH: "/doubles:/usr/bin:/bin" },
      mounts: [
        { path: "/cluster", hostPath: root },
        { path: HOME, hostPath: join(root, NODES[index]) },
        { path: "/doubles", hostPath: bin, readOnly: true },
        ...(index === 0 ? [{ path: "/tmp", hostPath: join(root, "work") }] : []),
      ],
    });
  const pods = await Promise.all([start(0), start(1)]);
  let [nodes, data] = [];

  return {
    pods,
    start,
    write,
    read,
    /** A fresh installation. Returns the argument of `localRuns`. */
    install(version, { nodeCount = 2, isConfigured = true, ...fields } = {}) {
      const isOld = /^[012]\./.test(version);
      nodes = NODES.slice(0, nodeCount);
      data = isOld ? "tigergraph" : "tigergraph/data";
      for (const folder of [...NODES, "work", "faults", "registry"]) empty(folder);
      for (const [path, text] of Object.entries({ version, nodes: nodeCount, calls: "" })) write(path, text);
      write("stamp", "20171206031441");
      const config = {
        "System.Backup.Local.Enable": isConfigured,
        "System.Backup.Local.Path": isConfigured ? `${HOME}/backups` : "",
        "System.Backup.S3.Enable": !isConfigured,
        "System.DataRoot": `${HOME}/${data}`,
        "System.HostList": JSON.stringify(nodes.map((ID) => ({ ID, Hostname: ID, Region: "" }))),
      };
      write(
        "config",
        Object.entries(config)
          .map((pair) => pair.join("="))
          .join("\n"),
      );
      const local = isConfigured ? `True\npath: ${HOME}/backups` : "False\npath: PATH_TO_BACKUP_REPOSITORY";
      write("m1/gbar.conf", `# Configure file for GBAR\nstore_local: ${local}\nbackup_core_timeout: 5h`);
      this.fill("old");
      const tigergraph = {
        pod: nodeCount === 1 ? { name: "tg-0" } : { selector: { matchLabels: { "tigergraph.com/cluster-pod": "tg" } } },
        gadmin: ["/doubles/gadmin"],
        credentialsSecretRef: { name: "gsql" },
        ...(isOld && { gbarConfigPath: `${HOME}/gbar.conf` }),
        ...fields,
      };
      const secrets = { gsql: { username: "tigergraph", password: "stripes" } };
      return { target: { tigergraph }, secrets, kubeconfig, namespace, site: { isLocal: false } };
    },
    fill(which) {
      for (const node of nodes) write(`${node}/${data}/gstore/graph`, `${which} graph of ${node}`);
    },
    graphs: () => nodes.map((node) => read(`${node}/${data}/gstore/graph`)),
    fault(name) {
      write(`faults/${name}`, "");
      return () => rmSync(join(root, "faults", name), { force: true });
    },
    calls: (words) =>
      read("calls")
        .split("\n")
        .filter((call) => call.includes(words)),
    /** Archives, staging folders and logs. */
    leftovers: () =>
      globSync(["m?/backups/*", "m?/backups/.*", "m?/**/backup_staging_dir/*/*", "work/*"], { cwd: root }).sort(),
    oldStores: () => globSync([`m?/${data}/gstore?*`, `m?/${data}/gstore/graph-*`], { cwd: root }).sort(),
    exists: (path) => existsSync(join(root, path)),
  };
}
