"""Defects and strain, found by comparing a sample with its perfect crystal.

In the order of reading:

================== =======================================================================================
``shells``         The perfect crystal: its cell, its symmetry and the ideal neighbours of each kind of site.
``host``           Which crystal a frame holds, and the kind of site that each of its atoms is on.
``correspondence`` Which neighbour of an atom is which ideal one, and the map from ideal to real bonds.
``fits``           That correspondence for the atoms of a frame.
``reference``      A reference configuration, and which of its atoms is which atom of the frame.
``lines``          Dislocations.
``points``         Vacancies, interstitials and antisites.
``deformation``    Elastic strain, atomic strain and D²min.
================== =======================================================================================
"""
