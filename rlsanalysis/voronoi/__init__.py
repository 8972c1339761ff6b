"""Voronoi constructions."""
