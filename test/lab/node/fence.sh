#!/usr/bin/env bash
# Runs a command where a kubelet can do no harm: fence.sh COMMAND...
#
# A kubelet believes that it owns the machine: it rewrites kernel settings, fills system folders and puts pods'
# cgroups at the top of the tree. In here it gets copies, and all that COMMAND starts ends with it.
set -euo pipefail

host=10.88.0.1

own_cgroups() {
  local controller own
  while IFS=: read -r _ controller own; do
    controller=${controller#name=}
    [[ ! -d /sys/fs/cgroup/${controller:-unified} ]] || echo "/sys/fs/cgroup/${controller:-unified}${own%/}"
  done </proc/self/cgroup
}

# A cgroup for this node alone, below the caller's, so that nodes do not take each other's pods for orphans.
enter_own_cgroups() {
  local parent setting
  for parent in "${cgroups[@]}"; do
    mkdir "$parent/$name"
    for setting in cpuset.cpus cpuset.mems; do
      [[ ! -f $parent/$name/$setting ]] || cat "$parent/$setting" >"$parent/$name/$setting"
    done
    echo $BASHPID >"$parent/$name/cgroup.procs"
  done
}

clean_up() {
  local parent
  trap '' INT TERM HUP
  [[ -z ${inside:-} ]] || { kill -KILL "$inside" && wait "$inside"; } 2>/dev/null || true
  for parent in "${cgroups[@]}"; do
    # A cgroup goes only once its killed processes are gone.
    for _ in {1..100}; do
      [[ -d $parent/$name ]] || break
      find "$parent/$name" -depth -type d -delete 2>/dev/null || sleep 0.1
    done
  done
  if [[ -n ${LAB_KEEP:-} ]]; then echo "lab: kept $LAB_DIR" >&2; else rm -rf --one-file-system "$LAB_DIR"; fi
}

private_network() {
  hostname lab
  printf '127.0.0.1 localhost\n%s lab\n' $host >"$LAB_DIR/hosts" # Java servers look up their own name
  mount --bind "$LAB_DIR/hosts" /etc/hosts
  ip link set lo up
  # A fixed address: a bridge otherwise takes a pod's, and changes it when that pod goes.
  ip link add lab0 address 02:00:0a:58:00:01 type bridge
  ip addr add $host/16 dev lab0
  ip link set lab0 up
}

private_system() {
  local path controller
  for path in /proc/sys/{vm/{overcommit_memory,panic_on_oom},kernel/{panic,panic_on_oops,keys/root_max{keys,bytes}}}; do
    cat "$path" >"$LAB_DIR/${path##*/}"
    mount --bind "$LAB_DIR/${path##*/}" "$path"
  done
  for path in /run /opt/containerd /usr/libexec/kubernetes /var/lib/{cni,kubelet} /var/log/containers; do
    mkdir -p "$path"
    mount -t tmpfs tmpfs "$path"
  done
  # Mounted anew in our cgroup namespace, each tree starts at this node's own cgroup.
  umount --lazy /sys/fs/cgroup
  mount -t tmpfs tmpfs /sys/fs/cgroup
  while IFS=: read -r _ controller _; do
    [[ -n $controller ]] || continue
    path=/sys/fs/cgroup/${controller#name=}
    mkdir "$path"
    mount -t cgroup -o "${controller/#name=/none,name=}" cgroup "$path"
    [[ $controller != *,* ]] || for part in ${controller//,/ }; do ln -s "$path" "/sys/fs/cgroup/$part"; done
  done </proc/self/cgroup
  mount --make-rshared /
}

if [[ $$ == 1 && -n ${LAB_DIR:-} ]]; then
  private_network
  private_system
  mkdir -m 1777 "$LAB_DIR/tmp"
  # Not exec: as the first process, this shell has to collect the containers' orphans.
  TMPDIR=$LAB_DIR/tmp "$@"
  exit
fi

if [[ $EUID != 0 || -f /sys/fs/cgroup/cgroup.controllers ]]; then
  echo "The lab's node needs root and cgroup v1: its fence does not hold under cgroup v2." >&2
  exit 1
fi
LAB_DIR=$(mktemp -d /var/tmp/lifeboat-node.XXXXXX)
chmod 755 "$LAB_DIR"
export LAB_DIR
name=${LAB_DIR##*/}
mapfile -t cgroups < <(own_cgroups)
trap clean_up EXIT
trap 'exit 130' INT TERM HUP
(
  enter_own_cgroups
  exec setpriv --pdeathsig KILL unshare --net --mount --pid --uts --cgroup --fork --kill-child --mount-proc "$0" "$@"
) <&0 &
inside=$!
status=0
wait $inside || status=$?
inside=
exit $status
