#!/bin/bash
# One sweep. The notes in find.sbatch hold here too.
#     sbatch --ntasks=64 jobs/sweep.sbatch mock.h5 --sample 6 -o sweep.h5
#SBATCH --job-name=fofmpi-sweep
#SBATCH --ntasks=2
#SBATCH --time=0:30:00
# Allow 1 kB for each of a rank's galaxies in the sample.
#SBATCH --mem-per-cpu=2G

unset SLURM_MEM_PER_NODE  # if this was sent from inside an allocation
export SLURM_PMIX_FENCE=${SLURM_PMIX_FENCE:-ring}  # see docs/cluster.md
srun --kill-on-bad-exit fofmpi sweep "$@"
