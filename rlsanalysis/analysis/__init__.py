"""Apply any method to one configuration (`single`), or to a trajectory (`base`, `loop` and `distributed`).

`combining` applies several in one pass, and `advice` suggests better options on the way.

The rest works on finished results. `frame_tables` and `run_tables` give the fractions by group and the means by
structure, with the arithmetic in `grouping`. `in_universe` turns a run's `per_atom` results into selection keywords.
"""
