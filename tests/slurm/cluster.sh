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
export SLURM_CONF=$state/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=test
# As on a real cluster, ids must not recur: MPICH names its shared memory after them.
FirstJobId=$(($(date +%s) % 60000000 + 1))
SlurmctldHost=$host(127.0.0.1)
# A requeued job waits until its old credential has expired, by default for 2 minutes. If it is
# started by hand before then, slurmd may take it for the run that was ended, and kill it.
AuthInfo=socket=$state/munge.socket,cred_expire=15
SchedulerParameters=sched_interval=1
StateSaveLocation=$state
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MpiDefault=none
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=test Nodes=ALL Default=YES MaxTime=INFINITE
CONF
(umask 077 && head -c 128 /dev/urandom >"$state/munge.key")
munged --foreground --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munge.pid" --seed-file="$state/munge.seed" &>"$state/munge.log" &
daemons+=($!)
for _ in {1..50}; do [ -S "$state/munge.socket" ] || sleep 0.1; done
slurmctld -D &>"$state/slurmctld.log" &
daemons+=($!)
slurmd -D &>"$state/slurmd.log" &
daemons+=($!)
for _ in {1..60}; do
    if [ "$(sinfo --noheader --format=%t 2>/dev/null)" = idle ]; then
        "$@"
        exit
    fi
    sleep 0.5
done
tail "$state"/*.log >&2
exit 1
