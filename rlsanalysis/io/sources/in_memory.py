"""The source for ASE Atoms that the user passes in place of a file."""

from collections.abc import Sequence
from typing import Any

import ase

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.ase_atoms import snapshot_of
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.sources.source import Source


class AtomsSource(Source):
    """Atoms that are already in memory."""

    name = "the Atoms given"
    states_periodicity = True
    reads_columns = True

    def __init__(self, images: Sequence[Any]) -> None:
        for index, image in enumerate(images):
            if not isinstance(image, ase.Atoms):
                raise InputError(f"Item {index} is a {type(image).__name__}. Give file names, or ASE Atoms, not both.")
        self._images = images
        self.atom_counts = [len(image) for image in images]

    def _read(self, index: int) -> Snapshot:
        return snapshot_of(self._images[index], self.keeps_columns)
