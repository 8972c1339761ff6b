"""Dislocation lines and their Burgers vectors."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.analysis.single import apply
from rlsanalysis.defects.lines.extraction import find_dislocations, no_dislocations
from rlsanalysis.defects.lines.families import standard_families
from rlsanalysis.defects.lines.result import DislocationResult
from rlsanalysis.frame import Frame, PbcOption
from rlsanalysis.methods.crystal import OnCrystal, StructureOption
from rlsanalysis.options.docstrings import documented
from rlsanalysis.record import Record


@dataclass(frozen=True, kw_only=True)
class DislocationSearch(OnCrystal[DislocationResult]):
    """Dislocations."""

    name: ClassVar = "dislocations"
    sought: ClassVar = "dislocations"

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> DislocationResult:
        host = self.find_host(frame, selected, n_threads)
        if host is None:
            return no_dislocations(frame, selected, standard_families())
        return find_dislocations(host, selected, n_threads)

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        raise NotImplementedError


@documented(DislocationSearch)
def dislocations(
    atoms: Any,
    *,
    structure: StructureOption = "auto",
    denoise: bool = True,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> DislocationResult:
    """Find the dislocation lines."""
    method = DislocationSearch(structure=structure, denoise=denoise)
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types)
