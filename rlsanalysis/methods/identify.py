"""Try every built-in structure on a sample of a frame's atoms."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.matching.sampling import balls_around
from rlsanalysis.methods.rls import Rls
from rlsanalysis.runtime.messages import collected
from rlsanalysis.structures import BUILT_IN, Structure

# The sample consists of this many balls of atoms, at random places.
_N_BALLS = 10


class Present(NamedTuple):
    """A structure that the sample holds."""

    name: str
    fraction: float
    misfit: float | None
    """The median for a template, and None for a standard structure."""
    species: dict[str, list[str]]


def identify(frame: Frame, selected: np.ndarray | None, n_threads: int) -> tuple[list[Present], int]:
    """The structures among some of the selected atoms, most frequent first, and how many atoms were judged."""
    candidates = np.arange(frame.n_atoms) if selected is None else np.flatnonzero(selected)
    centres = np.random.default_rng(0).permutation(candidates)[:_N_BALLS]
    atoms, is_judged = balls_around(frame, centres)
    if selected is not None:
        is_judged &= selected[atoms]
    with collected():  # the hints and warnings are dropped, since the table names the phases and their species
        labelled = Rls(denoise=True, structures=BUILT_IN[1:]).label(frame.subset(atoms), is_judged, n_threads)
    assert labelled.recognised is not None
    n_judged = int(is_judged.sum())
    species_of_template: dict[int, dict[str, list[str]]] = {}
    for found in labelled.recognised.found:  # a template may be there in several forms, of which the first is reported
        species_of_template.setdefault(found.structure.label, found.species)
    present = []
    for label, name in labelled.legend.name_of.items():
        if label == Structure.OTHER or not labelled.counts[name]:
            continue
        fraction = labelled.counts[name] / n_judged
        if label in species_of_template:
            misfit = float(np.median(labelled.recognised.misfit[labelled.labels == label]))
            present.append(Present(name, fraction, misfit, species_of_template[label]))
        else:
            present.append(Present(name, fraction, None, {}))
    return sorted(present, key=lambda structure: -structure.fraction), n_judged
