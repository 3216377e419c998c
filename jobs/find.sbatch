#!/bin/bash
# One catalogue on many nodes. Options before the script's name are SLURM's, and after it, find's:
#     sbatch --nodes=8 --ntasks=1024 jobs/find.sbatch survey/*.parquet -o groups.h5 --area 14000
# Activate fofmpi's environment first, and export SLURM_MPI_TYPE=pmi2 (MPICH) or pmix (Open MPI)
# unless it is your site's default.
#SBATCH --job-name=fofmpi-find
#SBATCH --ntasks=2
#SBATCH --time=0:30:00
# Allow 200 bytes for each galaxy of a rank, and 300 MB besides.
#SBATCH --mem-per-cpu=2G

unset SLURM_MEM_PER_NODE  # if this was sent from inside an allocation
export SLURM_PMIX_FENCE=${SLURM_PMIX_FENCE:-ring}  # see docs/cluster.md
srun --kill-on-bad-exit fofmpi find "$@"
