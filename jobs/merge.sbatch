#!/bin/bash
# After mocks.sbatch: finish whatever is left, then make the ensemble and the report.
#SBATCH --job-name=fofmpi-merge
#SBATCH --ntasks=2
#SBATCH --time=0:30:00
#SBATCH --mem-per-cpu=2G

unset SLURM_MEM_PER_NODE  # if this was sent from inside an allocation
export SLURM_PMIX_FENCE=${SLURM_PMIX_FENCE:-ring}  # see docs/cluster.md
srun --kill-on-bad-exit fofmpi run "$@"
