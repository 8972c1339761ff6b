"""Atoms that are in memory rather than in a file, as snapshots.

Start at `recognition`, which tells the objects of other libraries apart without importing those libraries. `arrays`
takes plain positions, and `overrides` applies the options `cell`, `pbc` and `types` to any snapshot.
"""
