#!/bin/bash
# An array of jobs that share a study's realisations, followed by the merge:
#     array=$(sbatch --parsable --array=0-49 jobs/mocks.sbatch jobs/campaign.toml -o campaign)
#     sbatch --dependency=afterany:$array jobs/merge.sbatch jobs/campaign.toml -o campaign
# The array must count from 0 in steps of 1. The notes in find.sbatch hold here too.
#SBATCH --job-name=fofmpi-mocks
#SBATCH --array=0-1
#SBATCH --ntasks=1
#SBATCH --time=1:00:00
#SBATCH --mem-per-cpu=2G
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
# Status 75 means that the warning signal stopped it between two stages. A stage that outlasts the
# time limit would be cut off for ever, so that is tried only five times.
requeue_if_out_of_time() {
    status=$?
    trap '' TERM
    reason=$(squeue --noheader --states=all --jobs="$job" --format=%r)
    if [ "$status" -eq 75 ] || [[ $reason = TimeLimit && ${SLURM_RESTART_COUNT:-0} -lt 5 ]]; then
        scontrol requeue "$job"
    fi
}
trap requeue_if_out_of_time EXIT
trap 'exit 143' TERM
unset SLURM_MEM_PER_NODE  # if this was sent from inside an allocation
export SLURM_PMIX_FENCE=${SLURM_PMIX_FENCE:-ring}  # see docs/cluster.md
part=$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT
srun --kill-on-bad-exit fofmpi run "$@" --part "$part" &
wait $!
