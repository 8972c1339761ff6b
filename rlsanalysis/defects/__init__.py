"""Defects and strain, found by comparing a sample with its perfect crystal.

In the order of reading:

================== =======================================================================================
``shells``         The perfect crystal: its cell, its symmetry and the ideal neighbours of each kind of site.
``host``           Which crystal a frame holds, and the kind of site that each of its atoms is on.
``correspondence`` Which neighbour of an atom is which ideal one, and the map from ideal to real bonds.
================== =======================================================================================
"""
