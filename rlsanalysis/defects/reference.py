"""A reference configuration, and how a frame relates to it: atom by atom, and by the change of its cell."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame, make_frame

#: Stands for the partner of an atom that the reference does not have.
NO_PARTNER = -1

# The order of the cell vectors is checked on about this many atoms.
_N_PROBES = 500
# The coherence is 1 if all atoms have moved alike, and 0.04 for 500 that have moved at random.
_CLEARLY_COHERENT = 0.9
_LEAST_COHERENT = 0.3
# LAMMPS flips a sheared cell by adding one vector to another. This many flips each way are looked for.
_MOST_FLIPS = 2
_N_LISTED = 3


@dataclass(frozen=True, eq=False)
class Reference:
    """The configuration with which frames are compared."""

    frame: Frame
    """With its species, if it has any."""
    ids: np.ndarray | None
    name: str
    """What a results file calls it."""
    paths: tuple[Path, ...] = ()
    """The files that it was read from, which no output may replace."""
    own_ids: np.ndarray | None = None
    """The ids of the atoms that it is compared with, if they have any."""

    def for_atoms(self, ids: np.ndarray | None) -> "Reference":
        """The reference, prepared for frames whose atoms have these ids."""
        return replace(self, own_ids=ids)

    def partners(self, n_atoms: int) -> np.ndarray | None:
        """For each atom of a frame, the same atom in the reference or `NO_PARTNER`. None if there is no telling.

        Atoms go by their ids if both sides have distinct ones, and otherwise by their order.
        """
        own_ids = self.own_ids
        if self.ids is None or own_ids is None or len(own_ids) != n_atoms or np.array_equal(self.ids, own_ids):
            return np.arange(n_atoms) if n_atoms == self.frame.n_atoms else None
        order = np.argsort(self.ids)
        ascending = self.ids[order]
        if (np.diff(ascending) == 0).any() or (np.diff(np.sort(own_ids)) == 0).any():
            raise InputError(
                "The atoms cannot be matched with those of the reference, because an id occurs twice. Give each atom "
                "its own id, or remove the ids and keep the atoms in the same order."
            )
        places = np.searchsorted(ascending, own_ids).clip(max=len(order) - 1)
        return np.where(ascending[places] == own_ids, order[places], NO_PARTNER)

    def partners_of_all(self, frame: Frame) -> np.ndarray:
        """Each atom's partner, or an error that says how the reference's atoms differ from the frame's."""
        partners = self.partners(frame.n_atoms)
        cure = "Give an earlier state of the same atoms."
        if partners is None or frame.n_atoms != self.frame.n_atoms:
            raise InputError(f"{self.described_beside(frame)} {cure}")
        if (partners == NO_PARTNER).any():
            assert self.own_ids is not None
            missing = self.own_ids[partners == NO_PARTNER]
            raise InputError(f"The reference lacks {len(missing)} of the atoms' ids: {_listed(missing)}. {cure}")
        if self.has_names_like(frame):
            assert frame.species is not None
            assert self.frame.species is not None
            before = self.frame.species[partners]
            changed = np.flatnonzero(before != frame.species)
            if len(changed):
                atom = changed[0]
                raise InputError(
                    f"The species of {len(changed)} atoms differ from those in the reference: atom {atom} is "
                    f"{frame.species[atom]}, and was {before[atom]}. {cure} Without ids, they need the same order."
                )
        return partners

    def has_names_like(self, frame: Frame) -> bool:
        """Whether both sides have elements, or both have numbered types, so that their species can be compared."""
        if frame.species is None or self.frame.species is None:
            return False
        return bool(frame.species[0].isdigit() == self.frame.species[0].isdigit())

    def described_beside(self, frame: Frame) -> str:
        """A sentence with the atoms of both sides."""
        return f"The reference has {_composition(self.frame)}, but the frame has {_composition(frame)}."

    def with_boundaries_of(self, frame: Frame) -> Frame:
        """The reference's atoms with the periodicity of a frame. If they have no cell, they get that frame's."""
        own = self.frame
        if own.pbc == frame.pbc and own.dimensions == frame.dimensions:
            return own
        has_cell = own.cell[list(frame.pbc)].any(axis=1).all()
        boxed = own if has_cell else frame
        changed = make_frame(own.positions, boxed.cell, frame.pbc, boxed.origin, frame.dimensions)
        return changed._replace(species=own.species)


class Mapped(NamedTuple):
    """A frame with the change of its cell undone."""

    positions: np.ndarray
    """The frame's atoms in the reference's cell."""
    deformation: np.ndarray
    """The change of the cell, which acts on rows: vector in the frame = vector in the reference @ deformation."""
    drift: np.ndarray
    """The displacement that most atoms have in common, in the reference's cell. It is zero if they have none."""
    is_scrambled: bool = False
    """Whether the atoms' places in the periodic cell have nothing to do with those of their partners."""


def mapped_to(reference: Frame, frame: Frame, partners: np.ndarray | None) -> Mapped:
    """Deform a frame so that its periodic cell vectors are the reference's. Open directions keep their lengths."""
    periodic = list(frame.pbc)
    before = _completed(reference.cell[periodic])
    now = frame.cell[periodic]
    probes = np.zeros(0, int) if partners is None else np.flatnonzero(partners != NO_PARTNER)
    probes = probes[:: len(probes) // _N_PROBES + 1]
    if partners is None or len(probes) == 0:
        deformation = np.linalg.solve(before, _completed(now, before))
        return Mapped(_undeformed(frame, reference, deformation), deformation, np.zeros(3))

    to_fractions = np.linalg.inv(before)
    fractions_before = (reference.positions[partners[probes]] - reference.origin) @ to_fractions
    probed = frame.positions[probes] - frame.origin

    def moves_with(vectors: np.ndarray) -> np.ndarray:
        return probed @ np.linalg.inv(_completed(vectors, before)) - fractions_before

    def coherence_with(vectors: np.ndarray) -> float:
        return float(np.abs(_mean_phases(moves_with(vectors), len(now))).min(initial=1))

    if coherence_with(now) < _CLEARLY_COHERENT:
        unflipped = max((flip @ now for flip in _flips(len(now))), key=coherence_with)
        if coherence_with(unflipped) > max(_LEAST_COHERENT, 2 * coherence_with(now)):
            now = unflipped
    deformation = np.linalg.solve(before, _completed(now, before))
    is_coherent = coherence_with(now) > _LEAST_COHERENT
    drift = _median_move(moves_with(now), len(now)) @ before if is_coherent else np.zeros(3)
    is_scrambled = len(now) > 0 and np.abs(_mean_phases(moves_with(now), len(now))).max() < _LEAST_COHERENT
    return Mapped(_undeformed(frame, reference, deformation), deformation, drift, is_scrambled)


def _undeformed(frame: Frame, reference: Frame, deformation: np.ndarray) -> np.ndarray:
    """The corner of a cell counts only along periodic vectors, since a shrink-wrapped one follows a single atom."""
    vectors = frame.cell[list(frame.pbc)]
    corner = frame.origin @ np.linalg.pinv(vectors) @ vectors
    vectors_before = reference.cell[list(frame.pbc)]
    corner_before = reference.origin @ np.linalg.pinv(vectors_before) @ vectors_before
    return (frame.positions - corner) @ np.linalg.inv(deformation) + corner_before


def _completed(vectors: np.ndarray, like: np.ndarray | None = None) -> np.ndarray:
    """Up to three vectors, followed by orthonormal ones across them. Those are as near as can be to those of `like`."""
    n_given = len(vectors)
    if n_given == 3:
        return vectors
    across = np.linalg.svd(vectors)[2][n_given:] if n_given else np.eye(3)
    if like is not None:
        left, _, right = np.linalg.svd(like[n_given:] @ across.T)
        across = left @ right @ across
        if np.linalg.det(np.vstack([vectors, across])) * np.linalg.det(like) < 0:
            across[-1] *= -1
    return np.vstack([vectors, across])


def _flips(n_vectors: int) -> list[np.ndarray]:
    """The matrices that add a few multiples of each cell vector to those after it."""
    below_diagonal = np.tril_indices(n_vectors, -1)
    flips = []
    for multiples in itertools.product(range(-_MOST_FLIPS, _MOST_FLIPS + 1), repeat=len(below_diagonal[0])):
        flip = np.eye(n_vectors)
        flip[below_diagonal] = multiples
        flips.append(flip)
    return flips


def _mean_phases(moves: np.ndarray, n_periodic: int) -> np.ndarray:
    """The means of fractional moves as points on a circle, in which it does not matter how atoms were wrapped."""
    return np.exp(2j * np.pi * moves[:, :n_periodic]).mean(axis=0)


def _median_move(moves: np.ndarray, n_periodic: int) -> np.ndarray:
    """The median of fractional moves, each taken in the periodic image that is nearest to their mean."""
    mean = np.angle(_mean_phases(moves, n_periodic)) / (2 * np.pi)
    unwrapped = moves.copy()
    unwrapped[:, :n_periodic] -= np.rint(moves[:, :n_periodic] - mean)
    return np.median(unwrapped, axis=0)


def _composition(frame: Frame) -> str:
    """Such as "256 atoms (128 Al, 128 Ni)"."""
    if frame.species is None:
        return f"{frame.n_atoms} atoms"
    names, counts = np.unique(frame.species, return_counts=True)
    parts = [f"{count} {'of type ' if name.isdigit() else ''}{name}" for name, count in zip(names, counts, strict=True)]
    return f"{frame.n_atoms} atoms ({_listed(parts, 2 * _N_LISTED)})"


def _listed(items: np.ndarray | list[str], most: int = _N_LISTED) -> str:
    return ", ".join(map(str, items[:most])) + (", ..." if len(items) > most else "")
