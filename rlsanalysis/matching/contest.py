"""Match several templates to one frame, and give each atom to the one that suits it best."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.matching.blueprint import Form, blueprint_of, simple_lattice
from rlsanalysis.matching.match import FOREIGN, Match, has_atoms
from rlsanalysis.matching.species import Assignment, Mixture, best_match, given_assignment
from rlsanalysis.structures import Definition

#: The site of an atom that no template has labelled.
NO_SITE = -1
_NO_WINNER = -1

# An atom goes to the lowest score, which is the logarithm of the mean cost around it, with these terms.
_WEIGHT_OF_SUPPORT = 1.5
# Where two crystals fit equally well, the one that tells more species apart wins, as L1₂ does over fcc.
_GAIN_PER_GROUP = 0.12
# A crystal that has a place for a species beats one that calls it foreign.
_GAIN_PER_HOST_SPECIES = 1.0
# Otherwise the simpler one does.
_COST_PER_DOUBLING_OF_SITES = 0.03


class Found(NamedTuple):
    """The atoms that one form of a template has won."""

    structure: Definition
    form: Form
    match: Match
    species: dict[str, list[str]]
    """The frame's species on each sublattice."""
    foreign: list[str]


class Recognised(NamedTuple):
    """What the templates found in a frame."""

    labels: np.ndarray
    """Each atom's label, or 0 if no template has won it."""
    sites: np.ndarray
    misfit: np.ndarray
    found: list[Found]


def recognise(
    frame: Frame,
    structures: tuple[Definition, ...],
    selected: np.ndarray | None,
    n_threads: int,
    *,
    any_species: bool = False,
) -> Recognised:
    """Label the selected atoms with those of the structures that are templates. The others serve as rivals.

    With `any_species`, every atom may sit on every sublattice.
    """
    mixture = Mixture(frame, n_threads)
    lattices_asked_for = {structure.name for structure in structures if not structure.is_template}
    lowest = np.full(frame.n_atoms, np.inf, np.float32)
    winner = np.full(frame.n_atoms, _NO_WINNER, np.int16)
    entrants: list[Found] = []
    for structure in (structure for structure in structures if structure.is_template):
        blueprint = blueprint_of(structure)
        for form in blueprint.forms:
            assignment: Assignment | None
            if any_species:
                assignment = Assignment((0,) * len(form.motif.sublattices), (0,) * len(mixture.names))
                found = mixture.match(form, assignment)
            elif blueprint.species is None:
                assignment, found = best_match(mixture, form)
            else:
                assignment = given_assignment(mixture, form, structure.name, blueprint.species)
                found = mixture.match(form, assignment)
            if assignment is None or not has_atoms(frame, found):
                continue
            scores = _scores(form, assignment, found)
            to_beat = np.minimum(lowest, _lookalikes(mixture, form, assignment, lattices_asked_for))[found.atoms]
            wins = scores < to_beat
            lowest[found.atoms[wins]] = scores[wins]
            winner[found.atoms[wins]] = len(entrants)
            entrants.append(_described(structure, form, assignment, found, mixture.names))
    if selected is not None:
        winner[~selected] = _NO_WINNER
    return _collected(entrants, winner)


def commonest_template(
    piece: Frame, is_judged: np.ndarray, templates: tuple[Definition, ...], least_fraction: float, n_threads: int
) -> Definition | None:
    """The template that wins most of some atoms in a piece of a frame, or None if it wins too small a fraction."""
    labels = recognise(piece, templates, None, n_threads).labels[is_judged]
    best = max(templates, key=lambda template: np.count_nonzero(labels == template.label))
    return best if np.mean(labels == best.label) >= least_fraction else None


def _scores(form: Form, assignment: Assignment, found: Match) -> np.ndarray:
    """The score of each atom of a match. The lowest wins."""
    n_hosts = sum(group != FOREIGN for group in assignment.of_species)
    gain = _GAIN_PER_GROUP * assignment.n_groups + _GAIN_PER_HOST_SPECIES * n_hosts
    complexity = _COST_PER_DOUBLING_OF_SITES * np.log2(len(form.motif.representatives))
    return np.log(found.cost) - _WEIGHT_OF_SUPPORT * found.support + complexity - gain


def _lookalikes(mixture: Mixture, form: Form, assignment: Assignment, asked_for: set[str]) -> np.ndarray:
    """Each atom's lowest score among the simple lattices that could be mistaken for a form.

    One from which the form's atoms are displaced always takes part, so that hot bcc is never called ω. One from which
    the form differs only by a strain does so if it was asked for.
    """
    lowest = np.full(mixture.frame.n_atoms, np.inf)
    alike = Assignment((0,), tuple(FOREIGN if group == FOREIGN else 0 for group in assignment.of_species))
    for name, is_displaced in form.lookalikes.items():
        if is_displaced or (name in asked_for and assignment.n_groups == 1):
            lattice = simple_lattice(name)
            found = mixture.match(lattice, alike)
            lowest[found.atoms] = np.minimum(lowest[found.atoms], _scores(lattice, alike, found))
    return lowest


def _described(structure: Definition, form: Form, assignment: Assignment, found: Match, names: list[str]) -> Found:
    """A match with the names of the species on each sublattice."""

    def in_group(group: int) -> list[str]:
        return [name for name, own in zip(names, assignment.of_species, strict=True) if own == group]

    sublattices = zip(form.motif.sublattices, assignment.of_sublattices, strict=True)
    species = {sublattice: in_group(group) for sublattice, group in sublattices}
    return Found(structure, form, found, species, in_group(FOREIGN))


def _collected(entrants: list[Found], winner: np.ndarray) -> Recognised:
    """Per-atom results, and each entrant with only the atoms that it has won."""
    labels = np.zeros(len(winner), np.int8)
    sites = np.full(len(winner), NO_SITE, np.int16)
    misfit = np.full(len(winner), np.nan, np.float32)
    winners = []
    for number, entrant in enumerate(entrants):
        has_won = winner[entrant.match.atoms] == number
        if not has_won.any():
            continue
        won = entrant.match if has_won.all() else Match(*(values[has_won] for values in entrant.match))
        labels[won.atoms] = entrant.structure.label
        sites[won.atoms] = entrant.form.motif.site_of[won.place]
        misfit[won.atoms] = won.misfit
        winners.append(entrant._replace(match=won))
    return Recognised(labels, sites, misfit, winners)
