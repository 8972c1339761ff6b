"""Periodic images, the neighbour search, the pair correlation function and the cutoff."""
