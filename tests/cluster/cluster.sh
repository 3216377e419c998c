#!/usr/bin/env bash
# Run a command beside a cluster of three hosts, which share a MooseFS disk and a Slurm:
#
#     tests/cluster/cluster.sh python -m pytest tests/cluster
#     tests/cluster/cluster.sh srun --nodes 3 --mpi=pmi2 fofmpi doctor --folder /run/cluster/shared
#     tests/cluster/cluster.sh python -m support.cluster openmpi 4 -m fofmpi doctor
#     tests/cluster/cluster.sh bash
#
# The command runs on "head", with the servers. The hosts are node1, node2 and node3.
#
#     /run/cluster/shared     MooseFS, which the head and each host mount for themselves
#     /run/cluster/private    a different folder on each host, and its TMPDIR
#     /run/cluster/*.log      what the daemons say
#
# All see the rest of the machine's files. host.sh enters, kills and boots a host, and
# tests/support/cluster.py does that and more from Python. The cluster lives in namespaces of its
# own, so it has no route out, ends with the command, and can run beside other copies. It needs
# root, and the Debian packages that .ci/run installs.
set -euo pipefail
if [ $$ != 1 ]; then
    exec unshare --net --mount --uts --ipc --pid --fork --mount-proc --kill-child "$0" "$@"
fi
here=$(cd "$(dirname "$0")" && pwd -P)
checkout=${here%/tests/cluster}
state=/run/cluster
source "$here/../slurm/daemons.sh"
trap 'exit 130' INT  # a namespace's first process ignores any signal that it does not catch
trap 'exit 143' TERM

make_folders() {
    exec 3<"$checkout"
    mount -t tmpfs tmpfs /run
    if [[ $checkout = /run/* ]]; then
        mount --no-canonicalize --mkdir --rbind /proc/self/fd/3 "$checkout"
    fi
    exec 3<&-
    mount -t tmpfs tmpfs /dev/shm
    mkdir -p $state/{shared,private,master,chunkserver,disk}
    mount -t tmpfs tmpfs $state/private
    ln -s "$here" $state/scripts  # Open MPI would split the path of its ssh at any space
}

make_network() {
    hostname head
    ip link set lo up
    ip link add switch address 02:00:00:00:00:fe type bridge
    ip address add 10.77.0.254/24 dev switch
    ip link set switch addrgenmode none up
    printf '%s\n' "127.0.0.1 localhost" "10.77.0.254 head" >$state/hosts
    printf '10.77.0.%s node%s\n' 1 1 2 2 3 3 >>$state/hosts
    mount --bind $state/hosts /etc/hosts
}

start_file_servers() {
    mount -t tmpfs -o size=2g tmpfs $state/disk
    echo $state/disk >$state/disks.cfg
    echo "* / rw,alldirs,admin,maproot=0:0" >$state/exports.cfg
    printf 'MFSM NEW' >$state/master/metadata.mfs
    local both=(WORKING_USER=root WORKING_GROUP=root DISABLE_OOM_KILLER=0)
    printf '%s\n' "${both[@]}" DATA_PATH=$state/master EXPORTS_FILENAME=$state/exports.cfg \
        MATOCS_TIMEOUT=600 >$state/master.cfg
    printf '%s\n' "${both[@]}" DATA_PATH=$state/chunkserver HDD_CONF_FILENAME=$state/disks.cfg \
        MASTER_HOST=head MASTER_RECONNECTION_DELAY=1 HDD_LEAVE_SPACE_DEFAULT=0 \
        >$state/chunkserver.cfg
    mfsmaster -f -c $state/master.cfg &>$state/master.log &
    wait_until bash -c ": </dev/tcp/head/9421"
    mfschunkserver -f -c $state/chunkserver.cfg &>$state/chunkserver.log &
    # The tests watch from the head, so it remembers nothing.
    mfsmount -f -H head -o mfsallowoomkiller,mfsattrcacheto=0,mfsdirentrycacheto=0,mfscachemode=NO \
        $state/shared &>$state/head.log &
    wait_until mountpoint $state/shared
    mfssetgoal 1 $state/shared >/dev/null
    mfssettrashtime 0 $state/shared >/dev/null
}

# As in host.sh, so that no mfsmount outlives the cluster.
abort_mounts() {
    local abort=(umount --force --lazy --no-canonicalize $state/shared)
    for host in node{1..3}; do "$here/host.sh" ssh $host "${abort[@]}" || true; done
    "${abort[@]}" || true
}

disk_has_room() {
    (($(stat --file-system --format=%a $state/shared) > 0))
}

export TMPDIR=$state/private PYTHONPATH=$checkout:$checkout/tests
export FOFMPI_LOCK_SECONDS=10 OMP_NUM_THREADS=1
# Ranks outnumber the cores.
export MPIR_CVAR_ENABLE_HEAVY_YIELD=1 OMPI_MCA_mpi_yield_when_idle=1

make_folders
make_network
trap 'abort_mounts &>/dev/null' EXIT
start_file_servers
start_controller <<CONF
SlurmctldHost=head
SlurmdSpoolDir=$state/private/spool
TmpFS=$state/private
SlurmdTimeout=10
# The batch script has this long to requeue a job that its limit has ended.
KillWait=10
ReturnToService=2
NodeName=node[1-3] CPUs=2 RealMemory=8000
CONF
for host in node{1..3}; do "$here/host.sh" boot $host; done
wait_until disk_has_room
wait_until all_nodes_are_idle
"$@"
