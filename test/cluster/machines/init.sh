#!/usr/bin/env bash
# Process 1 of a node: when it ends, everything on the node ends.
# Usage: init.sh NUMBER
# shellcheck source-path=SCRIPTDIR
set -euo pipefail
here=$(dirname "$(realpath "$0")")
source "$here/layout.sh"
number=$1 node=node-$1
cd "$STATE"

start() { "$@" >"logs/$node-$1.log" 2>&1 & }

# Usage: supervise NAME COMMAND... Runs the command, and again whenever it ends.
supervise() {
  while true; do
    "${@:2}" || true
    sleep 1
  done >>"logs/$node-$1.log" 2>&1
}

mount_own_folders() {
  local controllers folder setting
  mount -t sysfs sysfs /sys
  mount -t tmpfs tmpfs /sys/fs/cgroup
  awk -F: '$1 != 0 {print $2}' /proc/self/cgroup | while read -r controllers; do
    mkdir "/sys/fs/cgroup/${controllers#name=}"
    mount -t cgroup -o "${controllers/name=/none,name=}" cgroup "/sys/fs/cgroup/${controllers#name=}"
  done
  for folder in /run /var/lib /var/log; do mount -t tmpfs tmpfs "$folder"; done
  for folder in /proc/sys/{kernel,vm,fs}; do mount --bind -o ro "$folder" "$folder"; done
  # The kubelet insists on setting these for the whole host, so it gets copies.
  for setting in vm/{overcommit_memory,panic_on_oom} kernel/{panic,panic_on_oops,keys/root_max{keys,bytes}}; do
    cat "/proc/sys/$setting" >"/run/${setting##*/}"
    mount --bind "/run/${setting##*/}" "/proc/sys/$setting"
  done
  mount --make-rshared /
}

start_control_plane() {
  local client=(--kubeconfig kubeconfig --leader-elect=false --secure-port 0 --kube-api-qps "$API_QPS" --kube-api-burst "$API_BURST")
  start etcd --data-dir /var/lib/etcd
  start dnsmasq --keep-in-foreground --conf-file=/dev/null --user=root --no-resolv --no-hosts --local=/#/ --hostsdir="$STATE/hosts"
  supervise kube-apiserver kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address "$CONTROL_IP" --cert-dir pki \
    --service-cluster-ip-range "$SERVICES" --token-auth-file tokens.csv --authorization-mode RBAC \
    --enable-admission-plugins OwnerReferencesPermissionEnforcement --kubelet-preferred-address-types InternalIP \
    --service-account-issuer https://kubernetes.default.svc \
    --service-account-key-file accounts.key --service-account-signing-key-file accounts.key &
  wait_for kubectl get --raw /readyz
  start kube-controller-manager "${client[@]}" --root-ca-file pki/apiserver.crt --flex-volume-plugin-dir /run/flex
  start kube-scheduler "${client[@]}"
  # The balancer stands between the client and the nodes, so it works in the client's network.
  supervise cloud nsenter --net=/proc/self/fd/8 node "$here/../cloud/main.ts" "$STATE/hosts" &
}

start_worker() {
  start containerd --config "$node/containerd.toml"
  wait_for node_ctr "$number" images import pause.tar
  wait_for kubectl get --raw /readyz
  start kubelet --kubeconfig kubeconfig --config "$node/kubelet.yaml" --node-ip "$(node_ip "$number")" \
    --node-labels "topology.kubernetes.io/zone=$(node_zone "$number")" --volume-plugin-dir /run/flex
  wait_for kubectl get node "$node"
  start kube-proxy --kubeconfig kubeconfig --proxy-mode iptables --cluster-cidr "$PODS" --conntrack-max-per-core 0
}

# Opened before the node's own /run hides it.
exec 8<"/run/netns/$NAME-client"
hostname "$node"
mount_own_folders
if ((number == 1)); then start_control_plane; fi
exec 8<&-
start_worker
wait
