"""The source for ASE Atoms, and other libraries' configurations, that the user passes in place of a file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import ase

from rlsanalysis.errors import InputError
from rlsanalysis.io.objects.recognition import columns_in, converter_for, is_lammps
from rlsanalysis.io.snapshots.ase_atoms import snapshot_of
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.sources.source import Source


class AtomsSource(Source):
    """Atoms that are already in memory. Objects other than ASE's are copied at once, since not all can be pickled."""

    name = "the Atoms given"
    states_periodicity = True

    def __init__(self, images: Sequence[Any]) -> None:
        self._images = [_kept(image, index) for index, image in enumerate(images)]
        self.atom_counts = [len(image.positions) for image in self._images]
        self.reads_columns = not any(map(is_lammps, images))

    def _read(self, index: int) -> Snapshot:
        image = self._images[index]
        if not isinstance(image, Snapshot):
            return snapshot_of(image, self.keeps_columns)
        return image if self.keeps_columns else replace(image, columns={})


def _kept(image: Any, index: int) -> ase.Atoms | Snapshot:
    """ASE Atoms as they are, and any other configuration as a snapshot in order of its ids."""
    if isinstance(image, ase.Atoms):
        return image
    convert = converter_for(image)
    if convert is None:
        raise InputError(
            f"Item {index} is a {type(image).__name__}. Give only one kind of input: file names, arrays of positions, "
            "one OVITO pipeline, or configurations such as ASE Atoms."
        )
    return replace(convert(image), columns=columns_in(image)).sorted_by_id()
