"""Recognise any crystal from its unit cell.

In the order of reading:

============== ===========================================================================================
``unit_cell``  What a user or the ``library`` gives.
``motif``      Its primitive cell and symmetry, and the surroundings of each of its atoms.
``pattern``    Those as tables for the kernels, which also note any ``lookalike_sites``.
``fitting``    Laying a pattern on one atom, with a ``placement``, and the verdict on that atom.
``seeds``      Finding a first placement.
``growth``     Handing placements on from atom to atom.
``support``    Checking the fits against each other.
``match``      All of that for one pattern and one frame.
``blueprint``  A template with its forms, and the simple lattices that it could be mistaken for.
``species``    Which of a frame's species sit on which sublattice, tried by ``sampling``.
``contest``    Several templates on one frame, and the winner at each atom.
``distortion`` Whether denoising has turned another crystal into bcc or hcp.
============== ===========================================================================================
"""
