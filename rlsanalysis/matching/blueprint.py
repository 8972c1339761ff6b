"""A template as the matcher takes it, and how it compares with other crystals."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.matching.library import unit_cells
from rlsanalysis.matching.match import match
from rlsanalysis.matching.motif import Motif
from rlsanalysis.matching.pattern import Pattern, pattern_of
from rlsanalysis.matching.unit_cell import UnitCell
from rlsanalysis.structures import Definition

#: The group of each sublattice.
Groups = tuple[int, ...]

# With more sublattices than this, either all are told apart or none.
_MOST_PARTITIONED = 4
# Two crystals are the same if one fits the other with a misfit below this, and with a strain that is as small as
# lattice parameters are uncertain.
_SAME_MISFIT = 0.02
_SAME_STRAIN = 0.015
# They are compared for this many orders of their sublattices, which is all orders of five.
_MOST_PERMUTATIONS = 120
# A lattice resembles a crystal if it fits at least this fraction of its atoms.
_LEAST_RESEMBLANCE = 0.3


class Form:
    """One motif, with the patterns that have been made from it."""

    def __init__(self, motif: Motif) -> None:
        self.motif = motif
        self._patterns: dict[Groups, Pattern] = {}

    def pattern(self, groups: Groups) -> Pattern:
        """The pattern for one way to group the sublattices. It is made when it is first needed."""
        if groups not in self._patterns:
            self._patterns[groups] = pattern_of(self.motif, groups)
        return self._patterns[groups]

    @functools.cached_property
    def groupings(self) -> list[Groups]:
        """The ways to merge sublattices that leave the structure what it is, from the most groups to the fewest."""
        n_sublattices = len(self.motif.sublattices)
        separate = tuple(range(n_sublattices))
        merged = _partitions(n_sublattices) if n_sublattices <= _MOST_PARTITIONED else [(0,) * n_sublattices]
        allowed = [groups for groups in merged if groups != separate and self.motif.keeps_symmetry(groups)]
        return [separate, *sorted(allowed, key=max, reverse=True)]

    @functools.cached_property
    def lookalikes(self) -> dict[str, bool]:
        """The simple lattices that fit this crystal, each with whether the crystal's atoms are off that lattice.

        ω is bcc with two thirds of its atoms displaced, so hot bcc fits it too. L1₂ has its atoms on fcc.
        """
        if self.motif.is_sheet:
            return {}
        frame = self.motif.frame
        found = {}
        for name in _LATTICES:
            fitted = match(frame, np.zeros(frame.n_atoms, int), simple_lattice(name).pattern((0,)), 1)
            if len(fitted.atoms) >= _LEAST_RESEMBLANCE * frame.n_atoms:
                found[name] = bool(fitted.misfit.max() > _SAME_MISFIT or len(fitted.atoms) < frame.n_atoms)
        return found

    def is_same_as(self, other: "Form") -> bool:
        """Whether the two are one crystal, whatever their sublattices are called."""
        mine = self.motif
        theirs = other.motif
        counts = np.bincount(mine.sublattice_of)
        their_counts = np.bincount(theirs.sublattice_of)
        if mine.is_sheet != theirs.is_sheet or sorted(counts) != sorted(their_counts):
            return False
        pattern = self.pattern(self.groupings[0])
        for order in itertools.islice(itertools.permutations(range(len(counts))), _MOST_PERMUTATIONS):
            if not np.array_equal(counts[list(order)], their_counts):
                continue
            fitted = match(theirs.frame, np.array(order)[theirs.sublattice_of], pattern, 1)
            if len(fitted.atoms) < len(theirs.positions) or fitted.misfit.max() > _SAME_MISFIT:
                continue
            stretches = np.linalg.svd(fitted.placement[:, :3], compute_uv=False)
            if (stretches[:, 0] / stretches[:, 2]).max() < 1 + _SAME_STRAIN:
                return True
        return False


class Blueprint:
    """A named crystal, which may have several forms, and the species that the user has put on its sublattices."""

    paths: tuple[Path, ...] = ()
    """The file that its cell was read from, if any."""

    def __init__(
        self, name: str, cells: Sequence[UnitCell], species: Mapping[str, Sequence[str]] | None = None
    ) -> None:
        self.name = name
        self.cells = cells
        self.forms = [Form(Motif(cell, name)) for cell in cells]
        self.species = species


@functools.cache
def built_in(name: str) -> Blueprint:
    """A crystal of the library."""
    return Blueprint(name, unit_cells(name))


def blueprint_of(structure: Definition) -> Blueprint:
    """The blueprint of a template, whether it is the user's or one of the library."""
    return structure.blueprint or built_in(structure.name)


@functools.lru_cache(maxsize=16)
def refuse_duplicates(structures: tuple[Definition, ...]) -> None:
    """Refuse a template of the user's that is the same crystal as another structure. The built-in ones differ."""
    for one, other in itertools.permutations(structures, 2):
        if one.blueprint is None or not (other.is_template or other.name in _LATTICES):
            continue
        own_species = one.blueprint.species
        other_species = blueprint_of(other).species if other.is_template else None
        if own_species and other_species and own_species != other_species:  # which tells them apart
            continue
        forms = blueprint_of(other).forms if other.is_template else [simple_lattice(other.name)]
        if any(mine.is_same_as(theirs) for mine in one.blueprint.forms for theirs in forms):
            raise InputError(
                f"The structures {one.name!r} and {other.name!r} cannot be told apart: they are the same crystal, up "
                "to its size and the names of its species. Leave one out or, if both are templates, say with "
                "species= which atoms belong to each."
            )


def _partitions(n_items: int) -> Iterator[Groups]:
    """Each way to put some items into groups, which are numbered in the order of their first items."""
    for groups in itertools.product(range(n_items), repeat=n_items):
        if list(dict.fromkeys(groups)) == list(range(max(groups) + 1)):
            yield groups


_FCC_CELL = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0]])
_HCP_CELL = np.array([[1, 0, 0], [-0.5, math.sqrt(0.75), 0], [0, 0, math.sqrt(8 / 3)]])
_HCP_SITES = np.array([[1 / 3, 2 / 3, 0], [2 / 3, 1 / 3, 0.5]])
# The cell and the fractional positions of each standard structure that is a lattice.
_LATTICES = {
    "fcc": (_FCC_CELL, np.zeros((1, 3))),
    "hcp": (_HCP_CELL, _HCP_SITES),
    "bcc": (np.array([[-1, 1, 1], [1, -1, 1], [1, 1, -1]]), np.zeros((1, 3))),
    "sc": (np.eye(3), np.zeros((1, 3))),
    "cubic_diamond": (_FCC_CELL, np.array([[0, 0, 0], [0.25, 0.25, 0.25]])),
    "hex_diamond": (_HCP_CELL, np.vstack([_HCP_SITES, _HCP_SITES + np.array([0, 0, 3 / 8])])),
}


@functools.cache
def simple_lattice(name: str) -> Form:
    """A standard structure as a template, with which others are compared."""
    cell, fractions = _LATTICES[name]
    return Form(Motif(UnitCell(cell, fractions @ cell, ("X",) * len(fractions), (True, True, True)), name))
