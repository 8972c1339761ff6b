"""Dislocation lines, from Burgers circuits on the Delaunay tessellation around the atoms that are not crystalline.

Each step hands its result to the next:

=============== ==========================================================================================
``band``        The atoms near defects, each crystalline one with its ideal neighbours.
``axes``        One set of crystal axes for each connected patch of those atoms.
``paths``       The ideal vector between two nearby atoms, as the sum along a short path of ideal bonds.
``tetrahedra``  The Delaunay tetrahedra that those vectors do not map onto the crystal. They fill the cores.
``slices``      The cores, cut into slices about one atom thick.
``sections``    The Burgers vector through the cut between each two slices.
``strands``     The cuts with a Burgers vector, strung together.
``network``     Those strands as a graph, without the details that are smaller than a core.
``families``    The names of Burgers vectors.
``extraction``  All of that for one frame. It makes the `DislocationResult` of ``result``.
=============== ==========================================================================================
"""
