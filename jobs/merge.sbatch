#!/bin/bash
# After mocks.sbatch: finish whatever is left, then make the ensemble and the report.
#SBATCH --job-name=fofmpi-merge
#SBATCH --ntasks=2
#SBATCH --time=0:30:00
#SBATCH --mem-per-cpu=2G

srun --kill-on-bad-exit fofmpi run "$@"
