"""The text formats of GROMACS, `gro` and `g96`, which share their `box`. MDAnalysis reads the binary ones."""
