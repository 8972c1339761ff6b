"""Neighbour graphs and the structures that they identify."""
