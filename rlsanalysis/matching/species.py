"""Work out which of a frame's species sit on which sublattice of a crystal.

Each *assignment* puts every species into one group of sublattices, or calls it foreign. The assignments are ranked by
how well they explain which species neighbour each other, and the likeliest are then tried on a sample of the atoms.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import home_slots
from rlsanalysis.geometry.lazy import on_first_use
from rlsanalysis.geometry.nearest import find_nearest
from rlsanalysis.geometry.picking import hashes, lowest
from rlsanalysis.geometry.spacing import grid_spanning
from rlsanalysis.geometry.whole import combined, own
from rlsanalysis.matching.blueprint import Form, Groups
from rlsanalysis.matching.match import FOREIGN, Match, has_atoms, match, no_match
from rlsanalysis.matching.pattern import N_COMPARED
from rlsanalysis.matching.sampling import Balls, balls_at

# A sample is at least this many balls of atoms, which are centred on each species in turn.
_N_BALLS = 6
# The twelve nearest are within this many times the distance to the third, even in a sheet.
_NEIGHBOR_RANGE = 2.4

_MOST_ASSIGNMENTS = 300_000
# For each way to group the sublattices, this many assignments are tried.
_N_TRIED = 6
# In the ranking, in which a species with all the wrong neighbours costs 1: the cost of calling a species foreign,
# and the gain if a species has the name of its sublattice.
_COST_OF_FOREIGN = 0.25
_GAIN_OF_NAME = 0.1
# An assignment ends the trials if it leaves no species out, and labels this fraction of each in the sample's core.
_CONVINCING = 0.8
# One with fewer groups, which tells less, must label this many times the atoms.
_GAIN_TO_MERGE = 1.15
# It also reaches a little further into a melt. So it is passed over if this fraction of its atoms is in order anyway.
_LEAST_ORDER = 0.95
# If more of a crystal's neighbours are foreign, it is only a sublattice of another, as Sr and Ti are B2 in perovskite.
_MOST_FOREIGN_NEIGHBORS = 0.4


class Assignment(NamedTuple):
    """The group of each sublattice, and the group of each species, which may be FOREIGN."""

    of_sublattices: Groups
    of_species: Groups

    @property
    def n_groups(self) -> int:
        return max(self.of_sublattices) + 1


class Mixture:
    """A frame's species, and a sample of its atoms on which assignments are tried."""

    def __init__(self, frame: Frame, n_threads: int) -> None:
        self.frame = frame
        self.n_threads = n_threads
        if frame.species is None:
            self.names = ["X"]
            self.species_of = np.zeros(frame.n_atoms, int)
        else:
            self.names, self.species_of = _numbered(frame)

    @on_first_use
    def sample(self) -> Balls:
        """The atoms of the sample, with their species."""
        frame = self.frame
        n_species = len(self.names)
        n_turns = max(_N_BALLS, n_species)

        def drawn() -> list[np.ndarray]:
            """For each species, the positions with the lowest hashes."""
            keys = hashes(frame.positions)
            members = (np.flatnonzero(own(frame, self.species_of == species)) for species in range(n_species))
            return [frame.positions[atoms[lowest(keys[atoms], n_turns)]] for atoms in members]

        def in_turn(tiles: list[list[np.ndarray]]) -> np.ndarray:
            """The centres of the balls: the first atom of each species, then the second of each, and so on."""
            joined = map(np.concatenate, zip(*tiles, strict=True))
            ranked = [positions[lowest(hashes(positions), n_turns)] for positions in joined]
            turns = (divmod(turn, n_species) for turn in range(n_turns))
            return np.array([ranked[species][rank % len(ranked[species])] for rank, species in turns])

        return balls_at(frame, combined(frame, drawn, in_turn), self.species_of)

    @on_first_use
    def sample_frame(self) -> Frame:
        """The sample as a frame of its own, in the same cell."""
        return self.frame.moved_to(self.sample.positions)._replace(part=None)

    @property
    def sample_species(self) -> np.ndarray:
        return self.sample.values

    @on_first_use
    def neighbor_counts(self) -> np.ndarray:
        """For each atom of the sample, the number of each species among its twelve nearest."""
        counts = np.zeros((len(self.sample_species), len(self.names)))
        found = grid_spanning(self.sample_frame, _NEIGHBOR_RANGE, self.n_threads, quantile=0.75)
        if found is not None:
            grid, _ = found
            slots = home_slots(grid)
            rows = find_nearest(grid, N_COMPARED, self.n_threads).slots[: len(grid.home) * N_COMPARED]
            neighbors = self.sample_species[grid.atom[rows.reshape(-1, N_COMPARED)[slots]]]
            counts[grid.atom[slots]] = (neighbors[:, :, None] == np.arange(len(self.names))).sum(axis=1)
        return counts

    def match(self, form: Form, assignment: Assignment) -> Match:
        """Match a form to the whole frame."""
        groups = np.array(assignment.of_species)[self.species_of]
        return match(self.frame, groups, form.pattern(assignment.of_sublattices), self.n_threads)

    def match_sample(self, form: Form, assignment: Assignment) -> Match:
        """Match a form to the sample, unless it would be only a sublattice of what is there."""
        of_species = np.array(assignment.of_species)
        pattern = form.pattern(assignment.of_sublattices)
        found = match(self.sample_frame, of_species[self.sample_species], pattern, self.n_threads)
        n_foreign = self.neighbor_counts[found.atoms] @ (of_species == FOREIGN)
        # The lower quartile leaves out the atoms that touch a solvent.
        if len(n_foreign) and np.quantile(n_foreign, 0.25) > _MOST_FOREIGN_NEIGHBORS * N_COMPARED:
            return no_match()
        return found


def _numbered(frame: Frame) -> tuple[list[str], np.ndarray]:
    """The whole frame's species in order, and each atom's place among them. With few, this is quicker than sorting."""
    species = frame.species
    assert species is not None
    numbers = np.full(len(species), -1)
    names: list[str] = []
    remaining = np.arange(len(species))
    while len(remaining):
        is_same = species[remaining] == species[remaining[0]]
        numbers[remaining[is_same]] = len(names)
        names.append(str(species[remaining[0]]))
        remaining = remaining[~is_same]

    def present() -> set[str]:
        counts = np.bincount(numbers[own(frame, np.ones(len(numbers), bool))])
        return {names[number] for number in np.flatnonzero(counts)}

    def of_all_tiles(tiles: list[set[str]]) -> list[str]:
        """Shorter names come first, which puts numbered types in numerical order."""
        return sorted(set().union(*tiles), key=lambda name: (len(name), name))

    in_order = combined(frame, present, of_all_tiles)
    return in_order, np.array([in_order.index(name) for name in names])[numbers]


def best_match(mixture: Mixture, form: Form) -> tuple[Assignment | None, Match]:
    """The assignment that labels the most atoms, or None if none labels any, and its match of the whole frame."""
    candidates = [ranked for groups in form.groupings if (ranked := _ranked(mixture, form, groups))]
    if len(mixture.names) == 1:
        return _first_that_fits(mixture, form, [ranked[0] for ranked in candidates])
    frame = mixture.frame
    if frame.part is None:
        best, best_found = _best_on_sample(mixture, form, candidates)
        if len(mixture.sample_species) == frame.n_atoms:
            return best, best_found
    else:  # the tiles have the same sample, so they need not each try it
        best = combined(frame, lambda: None, lambda _: _best_on_sample(mixture, form, candidates)[0], sampled=True)
    if best is not None:
        return best, mixture.match(form, best)
    # The sample may have missed a small crystal.
    likeliest = [ranked[0] for ranked in candidates if FOREIGN not in ranked[0].of_species]
    return _first_that_fits(mixture, form, likeliest)


def _best_on_sample(
    mixture: Mixture, form: Form, candidates: list[list[Assignment]]
) -> tuple[Assignment | None, Match]:
    """The assignment that labels the most atoms of the sample, if any labels one, and its match of the sample."""
    best = None
    best_found = no_match()
    for assignment in itertools.chain.from_iterable(candidates):
        found = mixture.match_sample(form, assignment)
        is_merged = best is not None and assignment.n_groups < best.n_groups
        if best is not None and is_merged and _is_ordered_as(best, mixture, form, found):
            continue
        if len(found.atoms) > len(best_found.atoms) * (_GAIN_TO_MERGE if is_merged else 1):
            best = assignment
            best_found = found
            if _is_convincing(mixture, assignment, found):
                break
    return best, best_found


def _first_that_fits(mixture: Mixture, form: Form, candidates: list[Assignment]) -> tuple[Assignment | None, Match]:
    """The first assignment that labels any atom of the whole frame, if there is one, and its match."""
    for assignment in candidates:
        found = mixture.match(form, assignment)
        if has_atoms(mixture.frame, found):
            return assignment, found
    return None, no_match()


def _is_ordered_as(assignment: Assignment, mixture: Mixture, form: Form, found: Match) -> bool:
    """Whether the atoms of a match on the sample sit on the sublattices that another assignment has for them."""
    by_site = np.array(assignment.of_sublattices)[form.motif.sublattice_of[found.place]]
    by_species = np.array(assignment.of_species)[mixture.sample_species[found.atoms]]
    return bool(np.count_nonzero(by_site == by_species) >= _LEAST_ORDER * len(found.atoms))


def _is_convincing(mixture: Mixture, assignment: Assignment, found: Match) -> bool:
    """Whether a match on the sample labels most atoms of every species, so that no other need be tried."""
    is_core = mixture.sample.is_core
    n_species = len(mixture.names)
    n_in_core = np.bincount(mixture.sample_species[is_core], minlength=n_species)
    labelled_in_core = found.atoms[is_core[found.atoms]]
    n_labelled = np.bincount(mixture.sample_species[labelled_in_core], minlength=n_species)
    return FOREIGN not in assignment.of_species and bool((n_labelled >= _CONVINCING * n_in_core).all())


def _ranked(mixture: Mixture, form: Form, groups: Groups) -> list[Assignment]:
    """The likeliest assignments that leave none of some groups empty, best first."""
    n_groups = max(groups) + 1
    n_species = len(mixture.names)
    if n_species < n_groups:
        return []
    if n_species == 1:
        return [Assignment(groups, (0,))]
    choices = [*range(n_groups), FOREIGN]
    if len(choices) ** n_species > _MOST_ASSIGNMENTS:
        raise InputError(
            f"There are too many ways to put {n_species} species on {n_groups} sublattices. Say which belong where, as "
            "in Template(source, species={'Ni': [1, 2], 'Al': 3}) (--template SOURCE:Ni=1+2,Al=3)."
        )
    of_species = np.array(list(itertools.product(choices, repeat=n_species)))
    is_in = of_species[:, :, None] == np.arange(n_groups)
    is_complete = is_in.any(axis=1).all(axis=1)
    of_species = of_species[is_complete]
    is_in = is_in[is_complete]

    # By assignment and species: the fractions of the groups among its neighbours, and those that the crystal has.
    of_atoms = mixture.sample_species == np.arange(n_species)[:, None]
    observed = (of_atoms @ mixture.neighbor_counts) @ is_in
    observed /= np.maximum(observed.sum(axis=2, keepdims=True), 1)
    expected = _expected_neighbors(form, groups)[of_species]
    costs = np.where(of_species == FOREIGN, _COST_OF_FOREIGN, np.abs(observed - expected).sum(axis=2) / 2)
    for sublattice, group in zip(form.motif.sublattices, groups, strict=True):
        costs -= _GAIN_OF_NAME * ((np.array(mixture.names) == sublattice) & (of_species == group))
    order = np.argsort(costs.sum(axis=1).round(6), kind="stable")
    return [Assignment(groups, tuple(row)) for row in of_species[order[:_N_TRIED]].tolist()]


def _expected_neighbors(form: Form, groups: Groups) -> np.ndarray:
    """For each group, the fraction of each group among its atoms' twelve nearest. A cut shell counts in part."""
    motif = form.motif
    group_of = np.array(groups)[motif.sublattice_of]
    counts = np.zeros((max(groups) + 1,) * 2)
    for place, (vectors, atoms) in enumerate(motif.surroundings):
        distances = np.linalg.norm(vectors[1:], axis=1)
        is_tied = np.isclose(distances, distances[N_COMPARED - 1], rtol=0.03)
        weights = ((distances < distances[N_COMPARED - 1]) & ~is_tied).astype(float)
        weights[is_tied] = (N_COMPARED - weights.sum()) / is_tied.sum()
        np.add.at(counts[group_of[place]], group_of[atoms[1:]], weights)
    return counts / counts.sum(axis=1, keepdims=True)


def given_assignment(mixture: Mixture, form: Form, name: str, given: Mapping[str, Sequence[str]]) -> Assignment:
    """The user's own. Sublattices that share a species form one group, and species that are not named are foreign."""
    sublattices = form.motif.sublattices
    groups = list(range(len(sublattices)))
    for one, other in itertools.combinations(range(len(sublattices)), 2):
        if set(given[sublattices[one]]) & set(given[sublattices[other]]):
            groups = [groups[one] if group == groups[other] else group for group in groups]
    groups = [list(dict.fromkeys(groups)).index(group) for group in groups]
    of_species = dict.fromkeys(mixture.names, FOREIGN)
    for sublattice, group in zip(sublattices, groups, strict=True):
        present = [species for species in given[sublattice] if species in of_species]
        if not present:
            raise InputError(
                f"The template {name!r} has {', '.join(given[sublattice])} on its sublattice {sublattice}, but the "
                f"atoms' species are {', '.join(mixture.names)}. Correct its species, or leave them out."
            )
        of_species |= dict.fromkeys(present, group)
    return Assignment(tuple(groups), tuple(of_species.values()))
