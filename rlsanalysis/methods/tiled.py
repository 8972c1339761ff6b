"""What `classify` and `tessellate` return for a frame that was analysed in tiles."""

import os
from typing import Any, NamedTuple, NoReturn

import numpy as np

from rlsanalysis.analysis.in_tiles import OriginInPieces
from rlsanalysis.domains.kept import KeptAtoms
from rlsanalysis.errors import InputError
from rlsanalysis.io.writers.outputs import ATOM_KINDS, Entry, Outputs
from rlsanalysis.methods.classification import Classification
from rlsanalysis.methods.tessellation import Tessellation
from rlsanalysis.options.kinds import checked_flag
from rlsanalysis.record import Record
from rlsanalysis.structures import Legend
from rlsanalysis.tiling.recipes import LabelRecipe
from rlsanalysis.tiling.run import TiledFrame


class _NeedsWholeFrame(InputError, AttributeError):
    """It is an AttributeError too, so that `hasattr` and tools that list an object's attributes work."""


def _refuse(kept: str) -> NoReturn:
    raise _NeedsWholeFrame(
        f"This frame was analysed in tiles, which keep {kept}. For anything else, analyse a part of the frame that "
        "fits in memory, or give more memory."
    )


class _Recognised(NamedTuple):
    sites: np.ndarray
    misfit: np.ndarray


class _OnlyLabels:
    """Stands in for the `LabelledFrame` behind a classification."""

    def __init__(self, legend: Legend, per_atom: dict[str, np.ndarray], selected: np.ndarray | None) -> None:
        self.legend = legend
        self.labels = per_atom["labels"]
        self.selected = selected
        self.recognised = _Recognised(per_atom["sites"], per_atom["misfit"]) if "sites" in per_atom else None

    def __getattr__(self, name: str) -> Any:
        _refuse("each atom's results but no neighbours, orientations or pictures")


class TiledClassification(Classification):
    """A classification without the neighbours. Its arrays may be maps of temporary files."""

    _method: Any
    _histogram: np.ndarray
    _species: dict[str, dict[str, list[str]]]

    @property
    def species(self) -> dict[str, dict[str, list[str]]]:
        return self._species

    @property
    def coordination_histogram(self) -> np.ndarray:
        return self._histogram

    def save(self, path: str | os.PathLike[str], *, keep_columns: bool = False) -> None:
        origin = self._known_origin()
        if not isinstance(origin, OriginInPieces):
            super().save(path, keep_columns=keep_columns)
            return
        outputs = Outputs([path], self._method, {}, origin.files(), kinds=ATOM_KINDS)
        atoms = origin.pieces(checked_flag("keep_columns", keep_columns))
        per_atom = {"labels": self.labels}
        if self._labelled.recognised is not None:
            per_atom |= {"sites": self.sites, "misfit": self.misfit}
        if self.selected is not None:
            per_atom["selected"] = self.selected
        number = origin.frame_number
        with outputs:
            outputs.write(Entry(number, atoms.first.clock(number), Record({}, per_atom), None, pieces=atoms))


def classification_in_tiles(method: Any, frame: TiledFrame) -> Classification:
    """What `classify` returns."""
    (summary, per_atom, _), merged = frame.by_recipe(LabelRecipe(method, ("coordination", "denoised_positions")))
    selected = frame.given.selected
    found = TiledClassification(
        labels=per_atom["labels"],
        counts=summary["counts"],
        coverage=summary["coverage"],
        coordination=per_atom["coordination"],
        cutoff=summary["cutoff"],
        denoised_positions=per_atom.get("denoised_positions"),
        selected=selected,
        dimensions=frame.model.dimensions,
        _labelled=_OnlyLabels(method.legend, per_atom, selected),  # type: ignore[arg-type]
    )
    histogram = np.trim_zeros(merged.sums["coordination"], "b")
    kept = KeptAtoms(found._labelled, selected, {})  # type: ignore[arg-type]
    vars(found).update(_method=method, _histogram=histogram, _species=merged.notes, _kept=kept)
    return found


class TiledTessellation(Tessellation):
    """The cells' volumes and indices without their faces. The arrays may be maps of temporary files."""

    def __init__(self, per_atom: dict[str, np.ndarray], dimensions: int) -> None:
        self.dimensions = dimensions
        self.volumes = per_atom["volumes"]
        self.n_faces = per_atom["n_faces"]
        self.indices = per_atom["indices"]
        self.is_open = per_atom["is_open"]
        self.is_empty = per_atom["is_empty"]

    def __getattr__(self, name: str) -> Any:
        _refuse("each cell's volume, number of faces and index but not its faces")
