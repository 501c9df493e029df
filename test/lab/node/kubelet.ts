import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { ControlPlane } from "../control-plane.ts";
import { startDaemon } from "../daemon.ts";
import { run } from "../run.ts";
import { NODE_HOST } from "./address.ts";
import { BUSYBOX_IMAGE, importBusybox } from "./images.ts";

export async function startContainerd(dir: string): Promise<void> {
  const ipam = {
    type: "host-local",
    dataDir: join(dir, "ipam"),
    subnet: "10.88.0.0/16",
    rangeStart: "10.88.1.1",
    routes: [{ dst: "10.96.0.0/24", gw: NODE_HOST }],
  };
  await mkdir(join(dir, "cni"));
  await writeFile(
    join(dir, "cni/lab.conflist"),
    JSON.stringify({ cniVersion: "1.0.0", name: "lab", plugins: [{ type: "bridge", bridge: "lab0", ipam }] }),
  );
  await writeFile(
    join(dir, "containerd.toml"),
    `version = 2
root = "${dir}/containerd"
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "${BUSYBOX_IMAGE}"
restrict_oom_score_adj = true
disable_apparmor = true
disable_hugetlb_controller = true
cni = { bin_dir = "/usr/lib/cni", conf_dir = "${dir}/cni" }
`,
  );
  await startDaemon({
    program: "containerd",
    args: ["--config=containerd.toml"],
    dir,
    ready: () => run("ctr", ["version"]),
  });
  await importBusybox();
}

export async function startKubelet(bin: string, dir: string, cluster: ControlPlane): Promise<void> {
  const config = {
    apiVersion: "kubelet.config.k8s.io/v1beta1",
    kind: "KubeletConfiguration",
    containerRuntimeEndpoint: "unix:///run/containerd/containerd.sock",
    authentication: { anonymous: { enabled: true }, webhook: { enabled: false } },
    authorization: { mode: "AlwaysAllow" },
    featureGates: { KubeletInUserNamespace: true },
    cgroupDriver: "cgroupfs",
    cgroupsPerQOS: false,
    enforceNodeAllocatable: [],
    failCgroupV1: false,
    failSwapOn: false,
    evictionHard: { "memory.available": "1Mi" },
    imageGCHighThresholdPercent: 100,
    makeIPTablesUtilChains: false,
    podLogsDir: join(dir, "pod-logs"),
    resolvConf: "",
  };
  await mkdir(config.podLogsDir);
  await writeFile(join(dir, "kubelet.json"), JSON.stringify(config));
  // There is no kube-proxy: this one rule lets pods reach the API server by its Service address.
  await run("nft", [
    `add table ip lab; add chain ip lab pre { type nat hook prerouting priority -100; };
     add rule ip lab pre ip daddr 10.96.0.1 tcp dport 443 dnat to ${new URL(cluster.url).host}`,
  ]);
  await startDaemon({
    program: join(bin, "kubelet"),
    dir,
    args: [
      "--config=kubelet.json",
      `--kubeconfig=${cluster.kubeconfig}`,
      `--root-dir=${dir}/kubelet`,
      `--cert-dir=${dir}/kubelet/pki`,
      `--node-ip=${NODE_HOST}`,
    ],
    async ready() {
      // A new node is tainted until the controller manager has seen it Ready.
      const node = await cluster.get<{ spec: { taints?: unknown[] } }>("/api/v1/nodes/lab");
      return !node.spec.taints;
    },
  });
}

export async function startControllers(bin: string, dir: string, cluster: ControlPlane): Promise<void> {
  const common = [`--kubeconfig=${cluster.kubeconfig}`, "--leader-elect=false", "--secure-port=0"];
  await startDaemon({ program: join(bin, "kube-scheduler"), dir, args: common, ready: () => true });
  await startDaemon({
    program: join(bin, "kube-controller-manager"),
    dir,
    args: [
      ...common,
      `--service-account-private-key-file=${cluster.serviceAccountKeyFile}`,
      `--root-ca-file=${cluster.caFile}`,
      "--node-monitor-period=1s",
      // A busy machine must not make the only node look dead.
      "--node-monitor-grace-period=10m",
      "--pvclaimbinder-sync-period=2s",
    ],
    ready: () => cluster.get("/api/v1/namespaces/default/serviceaccounts/default"),
  });
}
