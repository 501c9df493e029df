# What the gadmin and gbar doubles share. They follow the vendor's manuals, not a real server.
#
# Every pod sees every node's home as /cluster/m1, /cluster/m2, which stands in for TigerGraph's SSH between nodes.
# /cluster also holds the version, the node count, the configuration, a log of calls, and one file per fault.
set -e
read -r version </cluster/version
read -r node_count </cluster/nodes
home=/home/tigergraph
nodes=m1
[ "$node_count" = 1 ] || nodes='m1 m2'
case $version in [012].*) data=$home/tigergraph;; *) data=$home/tigergraph/data;; esac
echo "${0##*/} $*" >>/cluster/calls

on() { echo "/cluster/$1${2#$home}"; }
has_fault() { [ -e "/cluster/faults/$1" ]; }
hold() { while has_fault hold; do sleep 0.1; done; }

is_at_least() {
  set -- "$@" $(IFS=.; echo $version 0)
  [ $(($4 * 10000 + $5 * 100 + $6)) -ge $(($1 * 10000 + $2 * 100 + $3)) ]
}

setting() { sed -n "s/^$1=//p" /cluster/config | tail -n 1; }

# Moves a store aside and gives it the graph that is on stdin.
replace_store() {
  mv "$1" "$2"
  mkdir -p "$1"
  if has_fault fail-restore; then rm /cluster/faults/fail-restore; echo half >"$1/graph"; return 1; fi
  cat >"$1/graph"
}

# Two restores within a second must not choose one name for the old store.
next_stamp() {
  read -r stamp </cluster/stamp
  echo $((stamp + 1)) | tee /cluster/stamp
}
