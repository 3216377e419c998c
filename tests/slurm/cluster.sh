#!/usr/bin/env bash
# Run a command beside a real one-node Slurm, in a network namespace of its own. It needs root,
# and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
set -euo pipefail
if [ -z "${FOFMPI_IN_NAMESPACE:-}" ]; then
    FOFMPI_IN_NAMESPACE=1 exec unshare --net "$0" "$@"
fi
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # Slurm resolves no name while 127.0.0.1 is the only address

state=$(mktemp -d)
daemons=()
stop() {
    scancel --user=root || true
    # A job that outlives munged cannot report its end, and slurmd would wait for it for ever.
    for _ in {1..90}; do [ -z "$(squeue --noheader 2>/dev/null)" ] && break || sleep 0.5; done
    kill -KILL "${daemons[@]}" || true
    wait 2>/dev/null
    rm -rf "$state"
}
trap stop EXIT
chmod 755 "$state"
host=$(hostname -s)
source "$(dirname "$0")/daemons.sh"
start_controller <<CONF
SlurmctldHost=$host(127.0.0.1)
SlurmdSpoolDir=$state/spool
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
CONF
slurmd -D &>"$state/slurmd.log" &
daemons+=($!)
wait_until all_nodes_are_idle
"$@"
