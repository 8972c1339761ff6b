"""The tessellation for one configuration."""

from dataclasses import replace
from typing import Any

from rlsanalysis.frame import PbcOption
from rlsanalysis.io.arguments.configuration import configuration
from rlsanalysis.io.arguments.radii import with_radii
from rlsanalysis.io.snapshots.layer import is_flat
from rlsanalysis.methods.tessellation import Tessellate, Tessellation
from rlsanalysis.runtime.messages import LOGGER
from rlsanalysis.runtime.threads import thread_count


def tessellate(
    atoms: Any,
    *,
    radii: Any = None,
    edge_threshold: float = 0.0,
    area_threshold: float = 0.0,
    relative_area_threshold: float = 0.0,
    select: Any = None,
    pbc: PbcOption = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> Tessellation:
    """The Voronoi tessellation or, with radii, the radical one. Its `contract` method recognises structures.

    The cells of a two-dimensional system are polygons, with `areas` and `n_sides`. Flat atoms whose file does
    not state two dimensions need ``dimensions=2``.

    Parameters
    ----------
    radii : dict or (n_atoms,) array_like, optional
        By element, type or name, or one for each atom.
    edge_threshold : float
        Shorter edges do not count towards the order of a face, and a face left with fewer than three is dropped.
    area_threshold, relative_area_threshold : float
        Drop the faces up to this area, or up to this fraction of the cell's surface. No threshold changes a volume.
        In two dimensions, they apply to the lengths of the sides and to the perimeter.
    select : optional
        The centres. All atoms are still neighbours.
    atoms, pbc, dimensions, n_threads
        As for `classify`.

    Examples
    --------
    >>> from ase.build import bulk
    >>> tessellate(bulk("Fe")).indices[0, :4].tolist()
    [0, 6, 0, 8]
    """
    method = replace(Tessellate.checked(edge_threshold, area_threshold, relative_area_threshold), radii=radii)
    threads = thread_count(n_threads)
    frame, selected = configuration(atoms, select, pbc, dimensions)
    cells = Tessellation(frame, selected, with_radii(method, atoms), threads)
    if frame.dimensions == 3 and dimensions is None and cells.is_open.any() and is_flat(frame.positions):
        LOGGER.warning(
            "The atoms all have the same z, so their cells are open in three dimensions. For polygons in the xy "
            "plane, give dimensions=2.",
            extra={"topic": "two dimensions"},
        )
    return cells
