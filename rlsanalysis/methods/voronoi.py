"""The Voronoi or radical tessellation, and its contraction."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.frame import Frame, PbcOption
from rlsanalysis.io.snapshots.layer import is_flat
from rlsanalysis.method import Method
from rlsanalysis.methods.contraction import Contraction, simplex_summary
from rlsanalysis.methods.tessellation import Tessellation, apply_contraction
from rlsanalysis.options.declaration import Kind, option
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import FLAG, HUGE, number, words_in
from rlsanalysis.options.shared import Memory
from rlsanalysis.record import Record, flattened, mean_of
from rlsanalysis.runtime.messages import LOGGER
from rlsanalysis.voronoi.cells import FEWEST_EDGES
from rlsanalysis.voronoi.tables import INDEX_WIDTH
from rlsanalysis.voronoi.tessellation import warn_of_no_closed_cell


def _parse_radii(text: str) -> dict[str, float]:
    pairs = (word.split("=") for word in words_in(text))
    return {name: float(radius) for name, radius in pairs}


# Radii are checked when `with_radii` looks them up for the atoms.
_RADII = Kind("dict or (n_atoms,) array_like", parse=_parse_radii, metavar="NAME=R,...", spelling="Cu=1.28,Zr=1.6")


@dataclass(frozen=True, kw_only=True)
class Tessellate(Contraction, Method[Tessellation]):
    """The tessellation and, if asked, its contraction."""

    name: ClassVar = "voronoi"
    function_name: ClassVar = "tessellate"
    references: ClassVar = (
        'R. Laskowski, J. Rybicki and M. Chybicki, "Application of tessellation techniques in the structural analysis '
        'of MD-simulated materials".',
    )

    radii: Any = option(None, _RADII, "The radii for the radical tessellation, by element, type or name, or by atom.")
    edge_threshold: float = option(
        0.0,
        number(0, HUGE),
        "Shorter edges do not count towards the order of a face, and a face left with fewer than three is dropped.",
    )
    area_threshold: float = option(
        0.0, number(0, HUGE), "Drop the faces up to this area or, in two dimensions, the sides up to this length."
    )
    relative_area_threshold: float = option(
        0.0, number(0, 1), "Drop the faces up to this fraction of the cell's surface, or of a polygon's perimeter."
    )
    contract: bool = option(False, FLAG, "Contract the short edges, and label the atoms by the shapes of their cells.")

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Tessellation:
        return Tessellation(frame, selected, self, n_threads)

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        found = self.compute(frame, selected, n_threads)
        closed = found.volumes > 0
        if not closed.any() and (selected is None or selected.any()):
            warn_of_no_closed_cell(frame, "the means describe no cell and are given as 0")
        summary: dict[str, Any] = {
            "mean_volume": mean_of(found.volumes, closed),
            "mean_faces": mean_of(found.n_faces, closed),
            "n_open": int(found.is_open.sum()),
            "n_empty": int(found.is_empty.sum()),
        }
        per_atom = cell_results(found)
        if frame.dimensions == 2:
            summary |= {"mean_area": summary["mean_volume"], "mean_sides": summary["mean_faces"]}
        if self.contract:
            contracted = apply_contraction(found, self)
            summary |= {
                "counts": contracted.counts,
                "fractions": contracted.fractions,
                "simplices": simplex_summary(contracted.simplices),
            }
            per_atom["labels"] = contracted.labels
        return Record(summary, per_atom)

    def compute_in_tiles(self, frame: Any) -> Tessellation:
        from rlsanalysis.methods.tiled import TiledTessellation

        return TiledTessellation(frame.record(self).per_atom, frame.model.dimensions)

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return cell_columns(per_atom)

    def keywords(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        # A keyword holds in every Universe, so the index cannot go by n3 and n4, which are types in force fields.
        renamed = {"volumes": "volume", "areas": "area", "labels": "structure"}
        keywords = {renamed.get(name, name): values for name, values in per_atom.items()}
        indices = keywords.pop("indices")
        return keywords | {f"voronoi_n{order}": values for order, values in enumerate(indices.T, FEWEST_EDGES)}

    def label_names(self) -> dict[str, dict[int, str]]:
        patterns = {label: f"pattern_{label}" for label in self.patterns.labels.tolist()}
        return {"structure": patterns | self.legend.name_of}

    def table_row(self, summary: dict[str, Any]) -> dict[str, Any]:
        row = flattened({key: value for key, value in summary.items() if key not in ("counts", "fractions")})
        if self.contract:
            row |= {name: f"{summary['fractions'][name]:.2%}" for name in ("fcc", "hcp", "bcc", "ico")}
        return row

    def options(self) -> dict[str, Any]:
        options = {name: value for name, value in super().options().items() if name not in Contraction.declared()}
        options["contract"] = self.contraction_options() if self.contract else None
        if isinstance(self.radii, Mapping):
            options["radii"] = {str(name): float(radius) for name, radius in self.radii.items()}
        elif self.radii is not None:
            options["radii"] = np.asarray(self.radii, float).tolist()
        return options


def cell_results(found: Tessellation) -> dict[str, np.ndarray]:
    """What a record keeps of each cell. The last column of the index also counts all larger faces."""
    indices = found.indices[:, :INDEX_WIDTH].copy()
    indices[:, -1] += found.indices[:, INDEX_WIDTH:].sum(axis=1)
    per_atom = {name: getattr(found, name) for name in ("volumes", "n_faces", "is_open", "is_empty")}
    per_atom["indices"] = indices
    if found.dimensions == 2:
        per_atom |= {"areas": found.areas, "n_sides": found.n_sides}
    return per_atom


def cell_columns(per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The `cell_results` as the columns of a text file."""
    singular = {"volumes": "volume", "areas": "area"}
    columns = {}
    for name, values in per_atom.items():
        if name in singular:
            # Viewers refuse NaN, and is_open tells these cells apart.
            columns[singular[name]] = np.nan_to_num(values, nan=0.0)
        else:
            columns[name] = values
    indices = columns.pop("indices")
    return columns | {f"n{order}": values for order, values in enumerate(indices.T, FEWEST_EDGES)}


@documented(Tessellate)
def tessellate(
    atoms: Any,
    *,
    radii: Any = None,
    edge_threshold: float = 0.0,
    area_threshold: float = 0.0,
    relative_area_threshold: float = 0.0,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
    memory: Memory = None,
) -> Tessellation:
    """Compute the Voronoi tessellation or, with radii, the radical one.

    No threshold changes a volume. The cells of a two-dimensional system are polygons, with `areas` and `n_sides`.
    Flat atoms whose file does not state two dimensions need ``dimensions=2``.

    Returns
    -------
    Tessellation
        Each atom's volume, Voronoi index and faces. Its `contract` method recognises structures.

    See Also
    --------
    Voronoi : The same for a trajectory.

    Examples
    --------
    >>> from ase.build import bulk
    >>> tessellate(bulk("Fe")).indices[0, :4].tolist()
    [0, 6, 0, 8]
    """
    method = Tessellate(
        radii=radii,
        edge_threshold=edge_threshold,
        area_threshold=area_threshold,
        relative_area_threshold=relative_area_threshold,
    )
    cells = apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types, memory=memory)
    if dimensions is None:
        _hint_at_polygons(cells)
    return cells


def _hint_at_polygons(cells: Tessellation) -> None:
    """Explain why the cells of flat atoms are open. The result of a tiled frame does not hold their positions."""
    is_tiled = type(cells) is not Tessellation
    if is_tiled or cells.dimensions == 2 or not cells.is_open.any():
        return
    if is_flat(cells._request.frame.positions):
        LOGGER.warning(
            "The atoms all have the same z, so their cells are open in three dimensions. For polygons in the xy "
            "plane, give dimensions=2.",
            extra={"topic": "two dimensions"},
        )


@documented(Tessellate)
class Voronoi(TrajectoryAnalysis):
    """Compute the Voronoi or radical tessellation in each frame of a trajectory, and perhaps contract it.

    In two dimensions the volumes are areas and the faces are sides. The same results are then also there as
    ``results.areas``, ``results.n_sides``, ``results.mean_area`` and ``results.mean_sides``.

    Attributes
    ----------
    results.volumes : (n_frames, n_atoms) ndarray
        The volume of each cell. It is NaN for open cells, and 0 for empty ones and outside the selection.
    results.n_faces : (n_frames, n_atoms) ndarray
        The number of faces of each cell that pass the thresholds.
    results.indices : (n_frames, n_atoms, 10) ndarray
        The numbers of faces with 3, 4, ... edges. The last column counts those with 12 or more.
    results.is_open : (n_frames, n_atoms) bool ndarray
        Whether the cell is open, as at a surface.
    results.is_empty : (n_frames, n_atoms) bool ndarray
        Whether larger atoms leave this one no room.
    results.mean_volume : (n_frames,) ndarray
        The mean volume of the closed cells.
    results.mean_faces : (n_frames,) ndarray
        Their mean number of faces.
    results.n_open : (n_frames,) ndarray
        The number of open cells.
    results.n_empty : (n_frames,) ndarray
        The number of empty cells.
    results.labels : (n_frames, n_atoms) int8 ndarray
        After contraction, each atom's `Structure`.
    results.counts : dict of (n_frames,) ndarray
        After contraction, the number of selected atoms with each label.
    results.fractions : dict of (n_frames,) ndarray
        After contraction, the counts over the number of selected atoms.
    results.simplices : dict of (n_frames,) ndarray
        After contraction, the number of simplices with "4", "5" and "6" atoms, and of "larger" ones.

    See Also
    --------
    tessellate : The same for one configuration.

    Examples
    --------
    The cells fill the box, whose density is 1.

    >>> from rlsanalysis import load, sample
    >>> results = Voronoi(load(sample("emb_melt_fcc"))).run(stop=2).results
    >>> results.mean_volume.round(3).tolist()
    [1.0, 1.0]
    """

    def __init__(
        self,
        atoms: Any,
        *,
        radii: Any = None,
        edge_threshold: float = 0.0,
        area_threshold: float = 0.0,
        relative_area_threshold: float = 0.0,
        contract: bool = False,
        x: float = 0.3,
        y: float = 0.5,
        patterns: Mapping[Any, Any] | None = None,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_values: bool = True,
        n_threads: int | None = None,
        memory: Memory = None,
        verbose: bool = False,
    ) -> None:
        method = Tessellate(
            radii=radii,
            edge_threshold=edge_threshold,
            area_threshold=area_threshold,
            relative_area_threshold=relative_area_threshold,
            contract=contract,
            x=x,
            y=y,
            patterns=patterns,
        )
        super().__init__(
            atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=keep_values, memory=memory
        )
