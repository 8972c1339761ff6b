"""What labelling tells the user about templates: the species that were chosen, and phases that denoising has hidden.

The matcher is imported only when it is needed, since that takes time.
"""

from typing import TYPE_CHECKING

import numpy as np

from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.matching.distortion import DISTORTED_PHASES, suspect_distortion
from rlsanalysis.runtime.messages import HINTS_ARE_DUE, hint_once, warn_caller
from rlsanalysis.structures import NAMES, Structure, checked_structures

if TYPE_CHECKING:
    from rlsanalysis.matching.contest import Found

# A distorted phase is named if it takes this fraction of the labelled atoms around the suspects.
_LEAST_FRACTION = 0.1
# The templates are tried on balls of atoms around this many of the suspects.
_N_BALLS = 3


def say_species(winners: "list[Found]") -> None:
    """Say which species were put on which sublattice, unless the user did, or their names make it plain."""
    for found in winners:
        if not _needs_saying(found):
            continue
        name = found.structure.name
        chosen = ", ".join(f"{' and '.join(names)} on {sublattice}" for sublattice, names in found.species.items())
        foreign = f", and {' and '.join(found.foreign)} on none" if found.foreign else ""
        hint_once(
            f"The species were put on the sublattices of {name} as they fit best: {chosen}{foreign}. To choose for "
            "yourself, give Template(source, species={...}) (--template SOURCE:SUBLATTICE=SPECIES,...)."
        )


def _needs_saying(found: "Found") -> bool:
    """Whether the species were assigned in a way that the user cannot know."""
    blueprint = found.structure.blueprint
    if blueprint and blueprint.species:  # the user has assigned them
        return False
    all_species = {*found.foreign, *(name for names in found.species.values() for name in names)}
    match_by_name = all(species == [sublattice] for sublattice, species in found.species.items())
    return len(all_species) != 1 and (bool(found.foreign) or not match_by_name)


def warn_of_static_distortion(labelled: LabelledFrame) -> None:
    """Warn if the labels of a denoised frame are those of the lattice from which its real crystal is distorted."""
    if not HINTS_ARE_DUE.get():
        return
    crystal = labelled.crystal
    suspicion = suspect_distortion(labelled.frame, labelled.analysed_frame, crystal.grid, crystal.bonds, crystal.labels)
    if suspicion is None:
        return
    lattice = NAMES[np.bincount(labelled.labels[suspicion.atoms]).argmax()]
    cause = f"Denoising calls some atoms {lattice} that are distorted from it by more than heat."
    phase = _distorted_phase(labelled, suspicion.atoms)
    if phase is not None:
        warn_caller(f"{cause} They are likely {phase}. Add {phase!r} to structures (--structures) to tell them apart.")
    elif suspicion.is_beyond_doubt:
        warn_caller(
            f"{cause} They belong to a crystal of lower symmetry, such as a martensite. Give its unit cell as a "
            "Template (--template) to tell them apart."
        )


def _distorted_phase(labelled: LabelledFrame, suspects: np.ndarray) -> str | None:
    """The built-in template that the labelled atoms around some suspects belong to, if there is one."""
    from rlsanalysis.matching.contest import recognise
    from rlsanalysis.matching.sampling import balls_around

    stride = max(1, len(suspects) // _N_BALLS)
    atoms, is_core = balls_around(labelled.frame, suspects[::stride][:_N_BALLS])
    piece = labelled.frame.subset(atoms)._replace(species=None)
    is_judged = is_core & np.isin(labelled.labels[atoms], (Structure.FCC, Structure.HCP, Structure.BCC))
    phases = checked_structures(DISTORTED_PHASES)
    labels = recognise(piece, phases, None, labelled.n_threads, any_species=True).labels[is_judged]
    n_atoms, name = max((np.count_nonzero(labels == phase.label), phase.name) for phase in phases)
    return name if n_atoms > _LEAST_FRACTION * len(labels) else None
