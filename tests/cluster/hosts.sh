#!/bin/bash
# Makes the hosts alpha and beta, joined by one link, and keeps them until its input ends.
# Usage: hosts.sh FOLDER RATE, as the first process of new network, mount and process namespaces.
# Nothing here has a route to the outside, and every process in here ends with this one.
set -euo pipefail
folder=$1 rate=$2

mount -t tmpfs tmpfs /run
printf '%s\n' '127.0.0.1 localhost' '192.0.2.1 alpha' '192.0.2.2 beta' > /run/hosts
echo 'nameserver 127.0.0.1' > /run/resolv.conf
mount --bind /run/hosts /etc/hosts
[ ! -e /etc/resolv.conf ] || mount --bind /run/resolv.conf /etc/resolv.conf

ip netns add alpha
ip netns add beta
ip link add name eth0 netns alpha type veth peer name eth0 netns beta
mkdir "$folder/local"
number=0
for host in alpha beta; do
  mkdir "$folder/$host" "/run/shm-$host"
  ip -n $host address add 192.0.2.$((++number))/24 dev eth0
  ip -n $host link set dev lo up
  ip -n $host link set dev eth0 up
  tc -n $host qdisc add dev eth0 root tbf rate "$rate" burst 256k latency 100ms
done
until [[ $(ip -n alpha link show up) == *"state UP"* && $(ip -n beta link show up) == *"state UP"* ]]; do
  sleep 0.1
done

echo ready
read -r _ || true
