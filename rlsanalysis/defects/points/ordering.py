"""Tell whether the species on a standard lattice are in order. Only then has each its own sites, and antisites."""

import functools

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.matching.blueprint import Blueprint, simple_lattice
from rlsanalysis.matching.contest import commonest_template
from rlsanalysis.matching.species import Mixture
from rlsanalysis.matching.unit_cell import UnitCell
from rlsanalysis.structures import FIRST_FREE_LABEL, Definition, checked_structures, color_of_free_label

# The built-in templates that are ordered forms of each lattice.
_IN_LIBRARY = {"fcc": ("l12", "l10", "d022"), "bcc": ("b2", "l21"), "hcp": ("d019",)}
# In these, every bond joins the two species.
_ALTERNATING = {"sc": "rock_salt", "cubic_diamond": "zinc_blende", "hex_diamond": "wurtzite"}
# None of these compounds has less than a quarter of its second species, but a sample may be partly a solution.
_LEAST_SECOND_SPECIES = 0.1
# A few antisites spoil the match of many atoms, whereas a random solution matches hardly any.
_LEAST_MATCHED = 0.15


def ordered_form(frame: Frame, lattice: Definition, n_threads: int) -> Definition | None:
    """The template of the compound that a frame's species form on a standard lattice, if they form one."""
    mixture = Mixture(frame, n_threads)
    counts = np.sort(np.bincount(mixture.species_of))
    if frame.species is None or counts[:-1].sum() < _LEAST_SECOND_SPECIES * frame.n_atoms:
        return None
    if lattice.name in _IN_LIBRARY:
        candidates = checked_structures(_IN_LIBRARY[lattice.name])
    else:
        candidates = (_alternating(lattice.name),)
    sample = mixture.sample
    piece = mixture.sample_frame._replace(species=frame.species[sample.atoms])
    return commonest_template(piece, sample.is_core, candidates, _LEAST_MATCHED, n_threads)


@functools.cache
def _alternating(lattice: str) -> Definition:
    """The template in which two species alternate on an open lattice."""
    if lattice == "sc":
        cell = 1.0 - np.eye(3)
        positions = np.array([[0.0, 0.0, 0.0], [1.0, 0.0, 0.0]])
        species: tuple[str, ...] = ("A", "B")
    else:
        motif = simple_lattice(lattice).motif
        cell = motif.cell
        positions = motif.positions
        bonded_to_first = motif.surroundings[0].atoms[1:5]
        species = tuple("B" if atom in bonded_to_first else "A" for atom in range(len(positions)))
    name = _ALTERNATING[lattice]
    blueprint = Blueprint(name, [UnitCell(cell, positions, species, (True, True, True))])
    return Definition(FIRST_FREE_LABEL, name, color_of_free_label(FIRST_FREE_LABEL), None, blueprint=blueprint)
