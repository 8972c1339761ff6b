"""The formats that ASE and MDAnalysis read for us.

Start at `ase_files` or `mdanalysis_files`. `amber`, `dlpoly` and `pdb` read what those libraries leave out of a file,
which is usually its cell.
"""
