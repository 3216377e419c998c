# What the one-node and the three-host clusters share. Source it, with $state naming a new folder.

# wait_until COMMAND...  If it never succeeds, show the daemons' logs and fail.
wait_until() {
    local deadline=$((SECONDS + 240))
    until "$@" &>/dev/null; do
        if ((SECONDS > deadline)); then
            echo "gave up waiting for: $*" >&2
            tail "$state"/*.log >&2
            return 1
        fi
        sleep 0.1
    done
}

# Start munged and slurmctld, and add their ids to $daemons. The lines of slurm.conf that
# describe the controller and the nodes come on standard input.
start_controller() {
    export SLURM_CONF=$state/slurm.conf
    cat - /dev/fd/3 >"$SLURM_CONF" 3<<CONF
ClusterName=test
# As on a real cluster, ids must not recur: MPICH names its shared memory after them.
FirstJobId=$(($(date +%s) % 60000000 + 1))
# A requeued job waits until its old credential has expired, by default for 2 minutes. If it is
# started by hand before then, slurmd may take it for the run that was ended, and kill it.
AuthInfo=socket=$state/munge.socket,cred_expire=15
SchedulerParameters=sched_interval=1,batch_sched_delay=0
StateSaveLocation=$state
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MpiDefault=none
PartitionName=test Nodes=ALL Default=YES MaxTime=INFINITE
CONF
    # No job is put in a cgroup, but slurmd would look for them, and for systemd if they are v2.
    echo CgroupPlugin=cgroup/v1 >"$state/cgroup.conf"
    (umask 077 && head -c 128 /dev/urandom >"$state/munge.key")
    munged --foreground --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
        --pid-file="$state/munge.pid" --seed-file="$state/munge.seed" &>"$state/munge.log" &
    daemons+=($!)
    wait_until test -S "$state/munge.socket"
    slurmctld -D &>"$state/slurmctld.log" &
    daemons+=($!)
}

all_nodes_are_idle() {
    [ "$(sinfo --noheader --format=%t)" = idle ]
}
