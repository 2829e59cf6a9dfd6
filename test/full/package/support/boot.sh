#!/usr/bin/env bash
# Boots systemd on a throwaway overlay of this machine's files, with a client on a link of its own. It must be process 1
# of new mount, PID, network, UTS, IPC and cgroup namespaces. /mnt/source is the checkout, and /mnt/work is WORK.
# Usage: boot.sh CHECKOUT WORK NODE
set -euo pipefail
checkout=$1 work=$2 node=$3
(($$ == 1)) || { echo "boot.sh must be process 1 of namespaces of its own: start it through machine.ts" >&2 && exit 1; }

enter_overlay() {
  local layers=$work/layers root=$work/layers/root device
  mkdir "$layers"
  mount -t tmpfs tmpfs "$layers"
  mkdir "$layers"/{upper,work,root}
  mount -t overlay -o "lowerdir=/,upperdir=$layers/upper,workdir=$layers/work" overlay "$root"
  mkdir -p "$root"/{mnt/{source,work,host},var/lib/docker}
  mount --bind -o ro "$checkout" "$root/mnt/source"
  mount --bind -o ro "$work" "$root/mnt/work"
  mount -t tmpfs -o mode=1777 tmpfs "$root/tmp"
  mount -t tmpfs -o mode=755 tmpfs "$root/run"
  mount -t tmpfs -o mode=755 tmpfs "$root/dev"
  # Docker cannot lay an overlay on another.
  mount -t tmpfs tmpfs "$root/var/lib/docker"
  for device in null zero full random urandom tty; do cp -a "/dev/$device" "$root/dev/"; done
  mkdir "$root/dev/pts"
  mount -t devpts -o newinstance,ptmxmode=666 devpts "$root/dev/pts"
  ln -s pts/ptmx "$root/dev/ptmx"
  # Of the kernel's settings, only those of the network belong to the namespaces.
  mount -t proc proc "$root/proc"
  mount --bind "$root/proc/sys/net" "$root/proc/sys/net"
  mount --rbind "$root/proc/sys" "$root/proc/sys"
  mount -o remount,bind,ro "$root/proc/sys"
  mount -t sysfs -o ro sysfs "$root/sys"
  mount -t cgroup2 cgroup2 "$root/sys/fs/cgroup"
  cd "$root"
  pivot_root . mnt/host
  cd /
  cp --remove-destination "/mnt/host$node" /usr/local/bin/node
  umount --lazy /mnt/host
  mount --make-rshared /
}

# So that no service starts but the journal, and those that a test asks for.
disable_services() {
  rm -rf /etc/systemd/system/* /lib/systemd/system/*.target.wants /lib/systemd/system-generators
  mkdir /etc/systemd/system/sysinit.target.wants
  ln -s /lib/systemd/system/systemd-journald.service /etc/systemd/system/sysinit.target.wants/
  ln -s /dev/null /etc/systemd/system/systemd-journald-audit.socket
  rm -rf /var/log/journal /etc/resolv.conf /etc/hosts /etc/machine-id
  systemd-machine-id-setup
}

# Neither side has a route beyond this link.
connect_client() {
  ip netns add client
  ip link add to-client type veth peer name to-server netns client
  ip address add 192.0.2.1/24 dev to-client
  ip address add 2001:db8::1/64 dev to-client nodad
  ip -n client address add 192.0.2.2/24 dev to-server
  ip -n client address add 2001:db8::2/64 dev to-server nodad
  ip link set lo up
  ip link set to-client up
  ip -n client link set lo up
  ip -n client link set to-server up
  printf '%s\n' '127.0.0.1 localhost' {192.0.2.1,2001:db8::1}' speed.example.net' >/etc/hosts
}

enter_overlay
disable_services
connect_client
echo booting
exec setpriv --bounding-set -sys_time,-sys_module,-sys_boot,-sys_rawio \
  env container=speedfleet /lib/systemd/systemd --unit=multi-user.target
