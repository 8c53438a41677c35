//! HDF5 snapshots, checkpoints, XDMF, and initial data from files.
