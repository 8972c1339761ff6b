"""Analyse a frame that does not fit in memory, one spatial tile at a time.

In the order of reading:

============= ============================================================================================
``machine``   The memory that there is.
``costs``     The memory that each method takes, and whether it can be tiled.
``budget``    The option `memory`, and whether a frame fits.
``scratch``   The temporary files.
``inputs``    Any frame as pieces in the order of its atoms, for which ``staging`` sorts the rows of a file.
``space``     Coordinates in which a tile is a box, and the kernels that choose atoms by them.
``nearest``   Thinning out the atoms around a vapour to those that can be its neighbours.
``store``     The atoms on disk, sorted by place so that those of any box are quick to fetch.
``filling``   Checking the pieces, and writing them to a store.
``plan``      Cutting space into boxes that fit.
``recipes``   What each method needs of a tile, and how its summary follows from per-atom results.
``tasks``     What is done with one tile, here or by one of the ``workers`` of a cluster.
``council``   Finding the quantities of the whole frame, which `geometry.whole` asks for.
``results``   Putting the tiles' results in the order of the atoms, and checking the seams between them.
``computing`` The pass that gives the results, with the atoms that are computed a second time.
``run``       All of that for one frame.
``profiles``  The profile in the summary of ``classify``, added up over the pieces.
============= ============================================================================================

Only the first three are imported for a frame that fits.
"""
