"""Atoms that are in memory rather than in a file, as snapshots.

Start at `recognition`, which tells the objects of other libraries apart without importing those libraries. `arrays`
takes plain positions, and `ovito_data`, `pymatgen_sites` and `lammps_state` each take one library's objects.
`overrides` applies the options `cell`, `pbc` and `types` to any snapshot.
"""
