"""Grains: connected domains of one structure and one orientation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.domains.grains import GrainResult, find_grains, grain_columns
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.rotations import STANDARD_GROUPS
from rlsanalysis.domains.symmetry import symmetries_for
from rlsanalysis.errors import InputError
from rlsanalysis.frame import PbcOption
from rlsanalysis.io.writers.series import rows_of_frames
from rlsanalysis.methods.following import GrainFollower, ready_to_follow
from rlsanalysis.methods.labelling import STRUCTURES, OnLabels, StructuresOption
from rlsanalysis.options.declaration import Options, option
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import FLAG, MOST_ATOMS, Cutoff, integer, number
from rlsanalysis.record import Record, mean_of

if TYPE_CHECKING:
    from pandas import DataFrame

DEFAULT_LATTICES = ("fcc", "hcp", "bcc")
# The attributes of a `GrainResult` that have a row for each grain.
_TABLES = ("sizes", "structures", "orientations", "centers", "shapes", "axes", "spanning")


@dataclass(frozen=True, kw_only=True)
class GrainOptions(Options):
    """What makes a grain."""

    max_misorientation: float = option(
        4.0,
        number(0.01, 30),
        "Neighbouring sets of atoms are one grain if their mean orientations differ by at most this, in degrees.",
    )
    min_size: int = option(20, integer(1, MOST_ATOMS), "The number of crystalline atoms that a grain needs.")


@dataclass(frozen=True, kw_only=True)
class GrainSearch(GrainOptions, OnLabels[GrainResult]):
    """Grains."""

    name: ClassVar = "grains"

    structures: Any = option(
        DEFAULT_LATTICES,
        STRUCTURES,
        "The structures whose grains are sought: fcc, hcp, bcc and any templates, such as c15 or perovskite. "
        "'rlsanalysis structures' lists them.",
    )
    track: bool = option(
        False, FLAG, "Let each grain keep its id from frame to frame, and report births, deaths, mergers and splits."
    )

    def check_together(self) -> dict[str, Any]:
        unoriented = [row.name for row in self.structures if not row.is_template and row.label not in STANDARD_GROUPS]
        if unoriented:
            raise InputError(
                f"Grains need a lattice orientation, and there is none for {', '.join(unoriented)}. Give fcc, hcp, bcc "
                "or templates. For an open lattice, give its unit cell in place of its name, as in "
                "Template(ase.build.bulk('Si')) (--template FILE)."
            )
        return super().check_together()

    def analyse(self, labelled: LabelledFrame) -> GrainResult:
        return find_grains(labelled, self.max_misorientation, self.min_size)

    def describe(self, labelled: LabelledFrame) -> Record:
        grains = self.analyse(labelled)
        summary = {
            "n_grains": len(grains),
            "largest": int(grains.sizes.max(initial=0)),
            "mean_size": mean_of(grains.sizes, None),
            "in_grains": mean_of(grains.ids > 0, labelled.selected),
        }
        per_atom = {"labels": labelled.labels, "grain_ids": grains.ids, "orientations": labelled.orientations}
        tables = {f"grain_{name}": getattr(grains, name) for name in _TABLES}
        record = Record(summary, per_atom, tables)
        return ready_to_follow(record) if self.track else record

    def follower(self) -> GrainFollower | None:
        return GrainFollower(symmetries_for(self.legend)) if self.track else None

    def keywords(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {"grain": per_atom["grain_ids"], "orientation": per_atom["orientations"]}

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        columns = dict(per_atom)
        orientations = columns.pop("orientations")
        # These are the names of OVITO's property.
        return columns | {f"Orientation.{part}": orientations[:, k] for k, part in enumerate("XYZW")}


@documented(GrainSearch)
def grains(
    atoms: Any,
    *,
    max_misorientation: float = 4.0,
    min_size: int = 20,
    cutoff: Cutoff = "auto",
    denoise: bool = False,
    structures: StructuresOption = DEFAULT_LATTICES,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> GrainResult:
    """Find the connected domains of one structure and one orientation, across periodic boundaries.

    A grain takes in the neighbours of its crystalline atoms. A stacking fault belongs to the grain around it, and a
    twin is a grain of its own. A frame with no crystal has no grains.

    Returns
    -------
    GrainResult
        Each atom's grain, and each grain's size, structure, orientation, centre and shape.

    See Also
    --------
    Grains : The same for a trajectory.

    Examples
    --------
    >>> from ase.build import bulk
    >>> grains(bulk("Cu") * 4).sizes.tolist()
    [64]

    A compound needs a template.

    >>> caesium_chloride = bulk("CsCl", "cesiumchloride", a=4.1) * 4
    >>> grains(caesium_chloride, structures="b2").to_dataframe()["structure"].tolist()
    ['b2']
    """
    method = GrainSearch(
        max_misorientation=max_misorientation, min_size=min_size, cutoff=cutoff, denoise=denoise, structures=structures
    )
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types)


@documented(GrainSearch)
class Grains(TrajectoryAnalysis):
    """Find the grains in each frame of a trajectory.

    They are numbered anew in each frame, by size, unless they are tracked.

    Attributes
    ----------
    results.n_grains : (n_frames,) ndarray
        The number of grains.
    results.largest : (n_frames,) ndarray
        The number of atoms in the largest grain.
    results.mean_size : (n_frames,) ndarray
        The mean number of atoms in a grain.
    results.in_grains : (n_frames,) ndarray
        The fraction of the selected atoms that belong to a grain.
    results.cutoff : (n_frames,) ndarray
        The cutoff of the labels.
    results.grain_ids : (n_frames, n_atoms) ndarray
        Each atom's grain, or 0 if it is in none.
    results.labels : (n_frames, n_atoms) int8 ndarray
        Each atom's `Structure`.
    results.orientations : (n_frames, n_atoms, 4) ndarray
        Each atom's lattice orientation, as in `Classification.orientations`.
    results.grain_sizes : list of ndarray
        The `GrainResult.sizes` of each frame. The other tables of `GrainResult` are there in the same way, as
        ``results.grain_orientations``, ``results.grain_shapes`` and so on.
    results.grain_tracks : list of ndarray
        With `track`: for each frame, the id of the grain in each row of those tables.
    results.n_births : (n_frames,) ndarray
        With `track`: the number of births since the frame before. Likewise ``results.n_deaths``,
        ``results.n_mergers``, ``results.n_splits`` and ``results.n_returns``. `event_table` lists them.
    results.event_kinds : list of ndarray
        With `track`: the column "event" of `event_table` for each frame. The columns "grain" and "other" are
        ``results.event_grains`` and ``results.event_others``.

    See Also
    --------
    grains : The same for one configuration.

    Examples
    --------
    Two twin planes separate a crystal from its twin.

    >>> from rlsanalysis import load, sample
    >>> Grains(load(sample("al_faults_0.9")), denoise=True).run().results.n_grains.tolist()
    [2]
    """

    def __init__(
        self,
        atoms: Any,
        *,
        max_misorientation: float = 4.0,
        min_size: int = 20,
        track: bool = False,
        cutoff: Cutoff = "auto",
        denoise: bool = False,
        structures: StructuresOption = DEFAULT_LATTICES,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_labels: bool = True,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        method = GrainSearch(
            max_misorientation=max_misorientation,
            min_size=min_size,
            track=track,
            cutoff=cutoff,
            denoise=denoise,
            structures=structures,
        )
        super().__init__(atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=keep_labels)

    def grain_table(self) -> "DataFrame":
        """Put the grains of all frames into one table.

        Returns
        -------
        pandas.DataFrame
            One row for each grain in each frame, indexed by the frame's number and the grain's id. The columns are
            ``time`` and those of `GrainResult.to_dataframe`.

        Examples
        --------
        >>> from rlsanalysis import load, sample
        >>> melt = Grains(load(sample("emb_melt_fcc")), denoise=True, track=True).run()
        >>> melt.grain_table()["size"].unstack("grain")[1].tolist()
        [2048, 2048, 2048, 2048, 2048]
        """
        self._finished_series()
        results = self.results
        ids = results.get("grain_tracks") or [np.arange(1, n_grains + 1) for n_grains in results.n_grains]
        tables = {name: np.concatenate(results[f"grain_{name}"]) for name in _TABLES if name != "axes"}
        columns = {"grain": np.concatenate(ids), **grain_columns(self._method.legend, **tables)}
        return rows_of_frames(self.frames, self.times, results.n_grains, columns).set_index(["frame", "grain"])

    def event_table(self) -> "DataFrame":
        """List what happened to the tracked grains.

        Returns
        -------
        pandas.DataFrame
            One row per event. ``frame`` and ``time`` tell where it was first seen, ``event`` is "birth", "death",
            "merger", "split" or "return", and ``grain`` is the id of the grain that came or went. ``other`` is the
            grain that got, or gave, most of its atoms, or 0 if no grain did.

        Raises
        ------
        InputError
            If the grains were not tracked.

        Examples
        --------
        >>> from rlsanalysis import load, sample
        >>> melt = Grains(load(sample("emb_melt_fcc")), denoise=True, track=True).run()
        >>> melt.event_table()[["frame", "event", "grain"]].to_numpy().tolist()
        [[5, 'death', 1]]
        """
        self._finished_series()
        if "event_kinds" not in self.results:
            raise InputError("There are no events, because the grains were not tracked. Run Grains(..., track=True).")
        tables = {"event": "event_kinds", "grain": "event_grains", "other": "event_others"}
        columns = {heading: np.concatenate(self.results[name]) for heading, name in tables.items()}
        return rows_of_frames(self.frames, self.times, list(map(len, self.results.event_kinds)), columns)
