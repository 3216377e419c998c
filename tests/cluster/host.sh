#!/usr/bin/env bash
# One host of the cluster that cluster.sh starts. From the head:
#
#     host.sh boot HOST
#     host.sh kill HOST                        as by a power cut: it says nothing to its peers
#     host.sh ssh [-FLAG...] HOST COMMAND...   what mpiexec calls in place of ssh
set -euo pipefail
state=/run/cluster
source "$(dirname "$0")/../slurm/daemons.sh"
action=$1
shift
while [[ $1 = -* ]]; do shift; done
host=$1
shift

case $action in
boot)
    ip netns add "$host"
    # The address of its card outlasts a reboot, as the others' ARP caches expect.
    ip link add "$host" type veth peer eth0 address "02:00:00:00:00:0${host#node}" netns "$host"
    ip link set "$host" addrgenmode none master switch up
    setsid --fork nsenter --net="/run/netns/$host" unshare --mount --uts --ipc --pid --fork \
        "$0" init "$host" </dev/null &>>"$state/$host.log"
    wait_until test -e "$state/$host.up"
    ;;
init)
    read -r pid _ </proc/self/stat  # as the head knows it, since this is still the head's /proc
    echo "$pid" >"$state/$host.pid"
    cd /
    hostname "$host"
    mount -t proc proc /proc
    mount -t sysfs sysfs /sys
    mount -t tmpfs tmpfs /dev/shm
    mount -t tmpfs tmpfs $state/private
    ip link set lo up
    ip address add "10.77.0.${host#node}/24" dev eth0
    ip link set eth0 addrgenmode none up
    umount --lazy $state/shared
    mfsmount -f -H head -o mfsallowoomkiller,mfserroronnospace $state/shared &
    wait_until mountpoint $state/shared
    mkdir $state/private/spool
    slurmd -D -b &
    touch "$state/$host.up"
    wait
    ;;
kill)
    pid=$(<"$state/$host.pid")
    ip link delete "$host"
    # A killed mfsmount can wait for ever on a request to itself, unless its requests are aborted.
    "$0" ssh "$host" umount --force --lazy --no-canonicalize $state/shared
    rm "$state/$host".{pid,up}
    kill -KILL "$pid"
    wait_until test ! -e "/proc/$pid"
    ip netns delete "$host"
    ;;
ssh)
    exec nsenter --target "$(<"$state/$host.pid")" --net --mount --uts --ipc --pid sh -c "$*"
    ;;
*)
    echo "host.sh: no action \"$action\"" >&2
    exit 2
    ;;
esac
