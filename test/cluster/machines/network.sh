#!/usr/bin/env bash
# The cluster's network. Sourced after layout.sh.
#
# The outside client and each node have a network namespace, plugged into a switch that has one too, so the host's
# network, firewall and sysctls stay as they are.

TCP_SYN=0x02 TCP_FLAGS_OFFSET=33

# Usage: plug_in MACHINE ADDRESS GATEWAY. It gets routes to the pods of every node that may ever join.
plug_in() {
  local space=$NAME-$1 number
  ip netns add "$space"
  ip -n "$NAME-switch" link add "$1" up master lan type veth peer eth0 netns "$space"
  {
    echo "link set lo up
      link set eth0 up
      address add $2/24 dev eth0
      route add default via $3"
    for ((number = 1; number <= MAX_NODES; number++)); do
      [ "$1" = "node-$number" ] || echo "route add $(node_pods $number) via $(node_ip $number)"
    done
  } | ip -n "$space" -batch -
}

make_network() {
  ip netns add "$NAME-switch"
  ip -n "$NAME-switch" link add lan up type bridge
  plug_in client "$CLIENT_IP" "$CONTROL_IP"
  as_client sysctl -qw net.ipv4.ip_forward=0
}

plug_in_node() {
  plug_in "node-$1" "$(node_ip "$1")" "$CLIENT_IP"
  ip netns exec "$NAME-node-$1" sysctl -qw net.ipv4.ip_forward=1
}

# Usage: limit_link MACHINE [MEGABITS PORT...]. Without a rate it lifts the limit.
# The ports share that rate in each direction. Handshakes and all other traffic pass the queue by, so they lose nothing.
limit_link() {
  local end space device side port
  for end in "$1 eth0" "switch $1"; do
    read -r space device <<<"$end"
    {
      echo "qdisc replace dev $device root noqueue"
      if (($# > 1)); then
        echo "qdisc replace dev $device root handle 1: htb
          class add dev $device parent 1: classid 1:1 htb rate $2mbit burst 256k cburst 256k quantum 65536
          qdisc add dev $device parent 1:1 bfifo limit 2m
          filter add dev $device parent 1: prio 1 protocol ip u32 match u8 $TCP_SYN $TCP_SYN at $TCP_FLAGS_OFFSET flowid 1:0"
        for port in "${@:3}"; do
          for side in sport dport; do
            echo "filter add dev $device parent 1: prio 2 protocol ip u32 match ip $side $port 0xffff flowid 1:1"
          done
        done
      fi
    } | tc -n "$NAME-$space" -batch -
  done
}

# Usage: filter_pods NODE [RULE]. Applies an nftables rule between that node's pods and others. Without a rule it stops.
filter_pods() {
  {
    echo "add table ip fault
      delete table ip fault"
    if (($# > 1)); then
      echo "add table ip fault
        add chain ip fault forward { type filter hook forward priority -10; }
        add rule ip fault forward ip saddr $PODS ip daddr $PODS $2"
    fi
  } | ip netns exec "$NAME-$1" nft -f -
}

remove_network() {
  local path
  for path in "/run/netns/$NAME"-{node*,client,switch}; do
    [ ! -e "$path" ] || ip netns delete "${path##*/}"
  done
}
