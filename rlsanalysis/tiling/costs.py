"""The memory that each method takes, and whether it can be applied to tiles.

The figures are measured by benchmarks/tiling.py, and rounded up. They are higher on a frame of the size of the smallest
tile than on a large one, so both have to be measured.
"""

from typing import Any, NamedTuple


class Cost(NamedTuple):
    """The memory that a method takes."""

    per_atom: int
    """In bytes, at its peak, with the positions in float64."""
    smallest_tile: int | None = None
    """In atoms. A smaller tile would be nearly all halo. None if the method needs the whole frame."""

    @property
    def of_smallest_tile(self) -> int:
        """In bytes."""
        return self.per_atom * (self.smallest_tile or 0)


_SMALLEST_WITH_THIN_HALO = 30_000
_SMALLEST_WITH_WIDE_HALO = 200_000
_SMALLEST_WITH_TEMPLATES = 300_000

#: That of labels with adaptive cutoffs, which the automatic cutoff also tries on atoms that it does not suit.
ADAPTIVE_COST = Cost(250, 100_000)
_PLAIN_COST = Cost(170, _SMALLEST_WITH_THIN_HALO)
_DENOISING_COST = Cost(320, _SMALLEST_WITH_WIDE_HALO)
_SEARCH_COST = Cost(150, _SMALLEST_WITH_THIN_HALO)
_VORONOI_COST = Cost(260, _SMALLEST_WITH_THIN_HALO)

# Bytes per atom. The least is for the positions, a grid and one result.
_LEAST = 80
_MATCHER = 450
_EACH_TEMPLATE = 70
_WEIGHTED_SEARCH = 170
_CONTRACTION = 1600
# Those of the methods that need the whole frame, where they exceed the cost of the labels.
_ON_WHOLE_FRAME = {
    "grains": 260,
    "grain_boundaries": 460,
    "planar_faults": 190,
    "dislocations": 350,
    "point_defects": 660,
    "strain": 420,
    "solid_clusters": 230,
}
# A real result is a float64, which a tile holds twice while it is written.
_EACH_COLUMN = 16
_COMPLEX = 16
_INDEX = 4
# The neighbours of one atom within a cutoff, or across the faces of its cell, with some to spare.
_USUAL_NEIGHBORS = 20


def cost_of(method: Any) -> Cost:
    """What a `Method` takes, with its options. Those that are not named here need the whole frame."""
    match method.name:
        case "combined":
            return _cost_of_all([cost_of(member) for member in method.members.values()])
        case "rls":
            return _cost_of_labels(method)
        case "cna" | "cnp" | "centrosymmetry":
            return _SEARCH_COST
        case "steinhardt" | "hexatic":
            return Cost(_bytes_for_bond_order(method), _SMALLEST_WITH_THIN_HALO)
        case "voronoi":
            return Cost(_CONTRACTION) if method.contract else _VORONOI_COST
    for_labels = _cost_of_labels(method).per_atom if hasattr(method, "label") else _LEAST
    return Cost(max(for_labels, _ON_WHOLE_FRAME.get(method.name, 0)))


def _cost_of_all(costs: list[Cost]) -> Cost:
    """That of several methods in one pass. They take turns, but each keeps its results."""
    per_atom = max(cost.per_atom for cost in costs) + _LEAST * (len(costs) - 1)
    tiles = [cost.smallest_tile for cost in costs if cost.smallest_tile is not None]
    return Cost(per_atom, max(tiles) if len(tiles) == len(costs) else None)


def _cost_of_labels(method: Any) -> Cost:
    if method.has_templates:
        n_templates = sum(structure.is_template for structure in method.structures)
        return Cost(_MATCHER + _EACH_TEMPLATE * n_templates, _SMALLEST_WITH_TEMPLATES)
    if method.denoise:
        return _DENOISING_COST
    return ADAPTIVE_COST if method.cutoff == "adaptive" else _PLAIN_COST


def _bytes_for_bond_order(method: Any) -> int:
    """The search, the results and, for averaging, every atom's harmonics and list of neighbours."""
    search = _WEIGHTED_SEARCH if method.weighted else _SEARCH_COST.per_atom
    if method.name == "hexatic":
        return search + 2 * _EACH_COLUMN
    n_columns = len(method.degrees) * (1 + method.wl + method.wl_hat)
    if method.components is not None:
        n_columns += 2 * (2 * method.components + 1)
    if not method.average:
        return search + _EACH_COLUMN * n_columns
    harmonics = _COMPLEX * sum(degree + 1 for degree in method.degrees)
    neighbors = _INDEX * (method.nnn or _USUAL_NEIGHBORS) + 2 * _EACH_COLUMN
    return search + _EACH_COLUMN * n_columns + harmonics + neighbors
