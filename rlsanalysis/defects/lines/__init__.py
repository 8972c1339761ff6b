"""Dislocation lines, from Burgers circuits on the Delaunay tessellation around the atoms that are not crystalline.

``extraction`` takes one frame through these steps, each of which hands its result to the next:

============== ===========================================================================================
``band``       The atoms near defects, each crystalline one with its ideal neighbours.
``axes``       One set of crystal axes for each connected patch of those atoms.
``paths``      The ideal vector between two nearby atoms, as the sum along a short path of ideal bonds.
``tetrahedra`` The Delaunay tetrahedra that those vectors do not map onto the crystal. They fill the cores.
``linking``    Which of those tetrahedra touch each other.
``slices``     The cores, cut into slices about one atom thick.
``sections``   The Burgers vector through the cut between each two slices.
``verdicts``   Which of those cuts can be trusted, and so which atoms are unresolved.
``strands``    The cuts with a Burgers vector, strung together.
``gaps``       The loose ends of strands that continue each other.
``network``    The strands as a graph, without the details that are smaller than a core.
``finishing``  The smooth lines and their junctions, as ``result`` holds them.
============== ===========================================================================================

``thin_cells`` treats cells that are a few atoms thick. ``burgers``, ``families`` and ``curves`` serve the last step.
``tables`` and ``colors`` serve the files and the pictures.
"""
