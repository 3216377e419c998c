"""The whole pipeline from one TOML file: stages, resuming, campaigns and SLURM."""
