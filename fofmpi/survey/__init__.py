"""Survey catalogues: their columns, selection, footprints and densities."""
