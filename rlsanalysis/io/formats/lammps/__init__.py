"""LAMMPS's dumps and data files.

Start at `dump`, which picks one of `dump_text`, `dump_yaml` and `dump_binary`. These share their columns and boxes
(`dump_fields`) and their base class, which recognises two-dimensional runs (`dump_plane`). `dump_pieces` joins
per-processor files. `data` reads data files, with the columns that `atom_styles` finds.
"""
