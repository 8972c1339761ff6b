"""Plain and extended XYZ.

Start at `frames`, the reader. `comment` interprets the second line of each frame, and `ipi` i-PI's form of it.
"""
