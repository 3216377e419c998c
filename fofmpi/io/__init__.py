"""Tables in, HDF5 out, and the one table of output columns."""
