"""One frame as a file has it, before it is checked and becomes a `Frame`.

Start at `snapshot.Snapshot`. `cells` converts between cell vectors and lengths and angles, `layer` checks
two-dimensional systems, `precision` recognises float32, and `elements` tells elements from atoms' names. `ase_atoms`
converts to and from ASE Atoms, and `mdanalysis_atoms` names the atoms of a Universe. `columns` knows the names of
the other per-atom columns.
"""
