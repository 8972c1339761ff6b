"""Neighbour graphs and the structures that they identify.

An atom's graph has a node for each of its neighbours, and an edge between two nodes that are neighbours of each other.

- `recognition` labels a grid, with the three kinds of graph in `labels`, `large_shells` and `second_shell`.
- `criteria` turns the table of structures into arrays, and compares a graph's counts with them.
- `tally` counts the labels and the atoms that they cover.
- `cna` is common neighbour analysis, which reads other numbers from much the same graphs.
"""
