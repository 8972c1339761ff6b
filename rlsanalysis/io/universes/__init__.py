"""MDAnalysis Universes. These modules import MDAnalysis, which is slow, so import them only where it is needed.

Start at `universe.universe_of`, which gives a source the MDAnalysis reader in `readers`. In the other direction,
`boundaries` gives the true cell and periodicity of any Universe's frame. Where MDAnalysis has lost them, `stated`
reads them from the file again. `columns` shows the input's other columns to MDAnalysis, and `contents` gathers all
that a frame holds for the writers. `keywords` adds results to a Universe, `analysed_frames` tells which frame of the
results is the current one, and `input_columns` finds a column or a keyword by its name.
"""
