"""Apply any method to one configuration (`single`), or to a trajectory (`base`, `loop` and `distributed`).

The frames of a run, whether of a class or of a command, go through `recorder`. A single configuration that does not fit
in memory goes through `in_tiles`. `combining` applies several methods in one pass, and `advice` suggests better
options.

The rest works on finished results, which `finished_run` shows and saves. `frame_tables` and `run_tables` give the
fractions by group and the means by structure, with the arithmetic in `grouping`. `in_universe` turns a run's `per_atom`
results into selection keywords.
"""
