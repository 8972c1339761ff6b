"""Voronoi constructions, in three groups of modules. Each group is listed in the order in which to read it.

The relevant neighbours of the RLS method, which need no cells:

- `faces` tells whether one bond has a Voronoi face.
- `relevant` lists the bonds of a frame that have one.

The Voronoi or radical cells:

- `clipping` cuts a cube down to a cell, one plane at a time, and `polygon` adapts that to two dimensions.
- `cells` defines the batches in which finished cells are handed on, and `problem` what the kernels work with.
- `building` chooses the planes and decides when a cell is finished, and `measuring` writes it to a batch.
- `tessellation` does that for a whole frame, with `boundary` for free surfaces and `duplicates` for bad input.
- `tables` turns the batches into arrays with a row per atom.

The network of the cells' vertices and edges:

- `network` defines it, and `linking` builds it from the batches that `store` has gathered.
- `contraction` contracts its short `edges`, and recognises the `shapes` that the cells then have.
- `dual` finds the atoms around each vertex, and `simplices` presents them to the user.

`idioms` holds two small helpers that kernels of several groups use.
"""
