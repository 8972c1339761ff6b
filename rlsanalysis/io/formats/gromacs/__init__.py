"""The text formats of GROMACS, `gro` and `g96`. Its binary trajectories are read by MDAnalysis."""
