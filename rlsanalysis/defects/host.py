"""The host of a frame's defects: which crystal it is, and the kind of site that each of its atoms is on."""

import copy
import itertools
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rlsanalysis.defects.shells import (
    OWN_SITE,
    PARTNER_SITE,
    STANDARD_LATTICES,
    IdealCrystal,
    standard_crystal,
    template_crystal,
)
from rlsanalysis.domains.crystal import Crystal, entries, mean_bond_lengths, neighbor
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.frame import Frame, make_frame
from rlsanalysis.geometry.grid import home_slots
from rlsanalysis.runtime.jit import kernel
from rlsanalysis.structures import BUILT_IN, Definition

if TYPE_CHECKING:
    from rlsanalysis.matching.contest import Found

#: The kind of an atom that is on no site of the crystal or of its partner.
NO_SITE = -1

# The mean bond length is taken over about this many atoms.
_N_MEASURED = 20_000
# The library is tried on this many balls of atoms, and a template needs this fraction of their middles.
_N_BALLS = 2
_LEAST_FRACTION_OF_BALLS = 0.3
_SHEETS = ("graphene", "hexagonal_2d", "square_2d")


class Host(NamedTuple):
    """A frame's crystal. Arrays have a row for each atom."""

    frame: Frame
    """The positions on which the crystal was recognised. Those of a standard structure may be denoised."""
    ideal: IdealCrystal
    kinds: np.ndarray
    """int16: the kind of site, which indexes ``ideal.shells``, or NO_SITE."""
    bond_length: float
    """The length in the sample of the ideal crystal's unit, its shortest bond."""
    placements: np.ndarray | None = None
    """For a template, (n_atoms, 4, 3): where the matcher has laid the motif, as in `Match.placement`."""
    species: dict[str, list[str]] | None = None
    """For a template, the frame's species on each sublattice."""

    @property
    def spacing(self) -> float:
        """The cube root of the volume per atom."""
        return self.bond_length * float(np.cbrt(self.ideal.motif.volume_per_atom))


def lattices_by_amount(labelled: LabelledFrame) -> list[Definition]:
    """The standard lattices that a frame holds in bulk, most common first.

    That takes an atom whose neighbours all share its label, which neither a liquid nor a stacking fault has.
    """
    present = [row for row in STANDARD_LATTICES if labelled.counts[row.name] > 0]
    present.sort(key=lambda row: -labelled.counts[row.name])
    return [row for row in present if _has_interior(labelled.crystal, int(row.label))]


@kernel
def _has_interior(crystal: Crystal, label: int) -> bool:
    """Whether any atom and all its neighbours have a label."""
    for slot in range(len(crystal.labels)):
        if crystal.labels[slot] != label or crystal.grid.home[slot] != slot:
            continue
        n_alike = 0
        for entry in entries(crystal, slot):
            n_alike += crystal.labels[neighbor(crystal, entry)] == label
        if n_alike == crystal.bonds.size[slot]:
            return True
    return False


def standard_host(labelled: LabelledFrame, structure: Definition) -> Host:
    """The host that consists of the atoms with one standard label, which must occur, and those of its partner."""
    ideal = standard_crystal(structure)
    kinds = np.full(labelled.frame.n_atoms, NO_SITE, np.int16)
    kinds[labelled.labels == structure.label] = OWN_SITE
    if ideal.partner is not None:
        kinds[labelled.labels == ideal.partner.label] = PARTNER_SITE

    crystal = labelled.crystal
    slots = home_slots(crystal.grid)
    slots = slots[crystal.labels[slots] == structure.label]
    stride = len(slots) // _N_MEASURED + 1
    measured = mean_bond_lengths(crystal, slots[::stride].copy()).mean() * crystal.grid.unit
    in_ideal_crystal = np.linalg.norm(ideal.shells.vectors[OWN_SITE, : ideal.n_bonds], axis=1).mean()
    return Host(labelled.analysed_frame, ideal, kinds, float(measured / in_ideal_crystal))


def template_host(frame: Frame, structure: Definition, selected: np.ndarray | None, n_threads: int) -> Host | None:
    """The host that consists of the atoms that match a template, or None if none do."""
    found = _best_form(frame, structure, selected, n_threads)
    if found is None:
        return None
    match = found.match
    kinds = np.full(frame.n_atoms, NO_SITE, np.int16)
    kinds[match.atoms] = match.place
    placements = np.zeros((frame.n_atoms, 4, 3), np.float32)
    placements[match.atoms] = match.placement
    stride = len(match.atoms) // _N_MEASURED + 1
    measured_axes = match.placement[::stride, :3].astype(float)
    bond_length = float(np.cbrt(np.abs(np.linalg.det(measured_axes)).mean()))
    ideal = template_crystal(structure, found.form, sublattice_groups(found.species))
    return Host(frame, ideal, kinds, bond_length, placements, found.species)


def sublattice_groups(species: dict[str, list[str]]) -> tuple[int, ...]:
    """For each sublattice, the number of the first that holds the same species."""
    occupants = list(species.values())
    return tuple(occupants.index(own) for own in occupants)


def _best_form(frame: Frame, structure: Definition, selected: np.ndarray | None, n_threads: int) -> "Found | None":
    """The matches of the one form of a template that wins most atoms."""
    from rlsanalysis.matching.blueprint import blueprint_of
    from rlsanalysis.matching.contest import recognise

    winners = recognise(frame, (structure,), selected, n_threads).found
    if len(winners) <= 1:
        return winners[0] if winners else None
    # The other forms have won atoms that this one fits too, and defects need one lattice throughout.
    one_form = copy.copy(blueprint_of(structure))
    one_form.forms = [max(winners, key=lambda found: len(found.match.atoms)).form]
    del winners
    return recognise(frame, (replace(structure, blueprint=one_form),), selected, n_threads).found[0]


def template_in_library(frame: Frame, selected: np.ndarray | None, n_threads: int) -> Definition | None:
    """The built-in template that suits a few samples of the frame best, if any suits them."""
    from rlsanalysis.matching.contest import commonest_template
    from rlsanalysis.matching.sampling import balls_around

    candidates = np.arange(frame.n_atoms) if selected is None else np.flatnonzero(selected)
    if len(candidates) == 0:
        return None
    middles_of_parts = (2 * np.arange(_N_BALLS) + 1) * len(candidates) // (2 * _N_BALLS)
    atoms, is_core = balls_around(frame, candidates[middles_of_parts], largest_whole=0)
    templates = tuple(row for row in BUILT_IN if row.is_template and row.name not in _SHEETS)
    return commonest_template(frame.subset(atoms), is_core, templates, _LEAST_FRACTION_OF_BALLS, n_threads)


def repeated(host: Host, repeats: tuple[int, int, int]) -> Host:
    """The host in a supercell of its reduced lattice. Atom i is a copy of atom i % n_atoms."""
    frame = host.frame
    translations = frame.lattice.vectors @ frame.lattice.axes
    shifts = np.array(list(itertools.product(*map(range, repeats)))) @ translations
    positions = (shifts[:, None] + frame.positions).reshape(-1, 3)
    n_periodic = frame.lattice.n_periodic
    pbc = (n_periodic > 0, n_periodic > 1, n_periodic > 2)
    supercell = make_frame(positions, translations * np.array(repeats)[:, None], pbc, frame.origin)
    placements = None if host.placements is None else np.tile(host.placements, (len(shifts), 1, 1))
    return host._replace(frame=supercell, kinds=np.tile(host.kinds, len(shifts)), placements=placements)
