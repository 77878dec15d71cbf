#!/bin/bash
# Runs a shell command on one of the hosts, in its own folder. It stands in for ssh.
# Usage: on_host.sh [OPTION...] HOST COMMAND...
set -euo pipefail
while [[ $1 == -* ]]; do shift; done
host=$1
shift
exec ip netns exec "$host" unshare --uts bash -ec '
  hostname "$0"
  mount --bind "/run/shm-$0" /dev/shm
  mount --bind "$CLUSTER_FOLDER/$0" "$CLUSTER_FOLDER/local"
  cd "$CLUSTER_FOLDER/local"
  exec bash -c "$*"' "$host" "$@"
