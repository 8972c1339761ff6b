"""Dislocation lines and their Burgers vectors."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.defects.host import NO_SITE, Host
from rlsanalysis.defects.lines import result
from rlsanalysis.defects.lines.extraction import find_dislocations, no_dislocations
from rlsanalysis.defects.lines.families import OTHER, families_of, standard_families
from rlsanalysis.defects.lines.result import DislocationLine as DislocationLine  # the manual gives this path for it
from rlsanalysis.defects.lines.tables import Tables, tables_of
from rlsanalysis.defects.shells import PARTNER_SITE, standard_crystal, template_crystal
from rlsanalysis.frame import Frame, PbcOption
from rlsanalysis.io.arguments.origin import Saveable
from rlsanalysis.io.writers.destinations import check_destination, write_whole
from rlsanalysis.io.writers.lines import format_vtk
from rlsanalysis.io.writers.outputs import ATOM_KINDS, Entry, Outputs
from rlsanalysis.io.writers.series import rows_of_frames
from rlsanalysis.methods.crystal import OnCrystal, StructureOption
from rlsanalysis.methods.rls import Rls
from rlsanalysis.options.docstrings import documented
from rlsanalysis.record import Record, mean_of

if TYPE_CHECKING:
    from pandas import DataFrame

# In shortest bonds. If denoising moves a typical atom less than this, the labels do not need it. Metals reach this at
# about a third of their melting point.
_LARGEST_COLD_MOVE = 0.06
# That move is measured on about this many atoms.
_N_MEASURED = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class DislocationResult(result.DislocationResult, Saveable):
    # What the extraction gives, with the means to save it, which a layer below `io` cannot have.
    __doc__ = result.DislocationResult.__doc__

    _host_cell: np.ndarray
    """The crystal's conventional cell, in units of its shortest bond, or zeros."""

    def _tables(self) -> Tables:
        return tables_of(self, self._kept.frame, self._host_cell)

    def save(self, path: str | os.PathLike[str], *, keep_columns: bool = False) -> None:
        """Write the lines, or the atoms with their results.

        Parameters
        ----------
        path : str or path
            A .ca file gets the lines and the cell, for OVITO, and a .vtk file gets the lines, for ParaView. A .dump or
            .xyz file gets the atoms, with the columns ``cores`` and ``unresolved``. All but .vtk may be followed by
            .gz, .bz2, .xz or .zst.
        keep_columns : bool, default False
            Beside the atoms, also write the input's other per-atom columns, such as energies and velocities.
        """
        from rlsanalysis.methods.saving import write_results  # which imports most other methods

        target = Path(path).expanduser()
        inputs = [] if self._origin is None else self._origin.files()
        if target.suffix.lower() == ".vtk" and not keep_columns:
            check_destination(target, inputs, "vtk")
            write_whole(target, format_vtk(self.lines, list(self.lengths)))
            return
        outputs = Outputs([target], DislocationSearch(), {}, inputs, kinds=ATOM_KINDS, keep_columns=keep_columns)
        if outputs.need_positions:
            write_results(target, self._known_origin(), (self,), {}, keep_columns)
            return
        with outputs:
            outputs.write(Entry(0, 0.0, Record({}, {}, self._tables()), None))


@dataclass(frozen=True, kw_only=True)
class DislocationSearch(OnCrystal[DislocationResult]):
    """Dislocations."""

    name: ClassVar = "dislocations"
    sought: ClassVar = "dislocations"
    finds_lines: ClassVar = True
    references: ClassVar = (
        'A. Stukowski, V. V. Bulatov and A. Arsenlis, "Automated identification and indexing of dislocations in '
        'crystal interfaces", Modelling and Simulation in Materials Science and Engineering 20, 085007 (2012).',
    )

    def _families(self) -> list[str]:
        """The names of the families that any frame may have. They depend on the options alone."""
        if self.structure == "auto":
            return standard_families()
        if not self.structure.is_template:
            return list(families_of(standard_crystal(self.structure)))
        from rlsanalysis.matching.blueprint import blueprint_of

        names: dict[str, Any] = {}
        for form in blueprint_of(self.structure).forms:
            each_its_own_species = tuple(range(max(form.motif.sublattice_of) + 1))
            names |= families_of(template_crystal(self.structure, form, each_its_own_species))
        return list(names)

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> DislocationResult:
        host = self.find_host(frame, selected, n_threads)
        if host is None:
            found = no_dislocations(frame, selected, self._families())
            return DislocationResult(**vars(found), _host_cell=np.zeros((3, 3)))
        found = find_dislocations(_without_invented_faults(host, frame, n_threads), selected, n_threads)
        return DislocationResult(**vars(found), _host_cell=host.ideal.conventional_cell.copy())

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        found = self.compute(frame, selected, n_threads)
        lengths = dict.fromkeys([*self._families(), OTHER], 0.0)
        for family, length in found.lengths.items():
            # One species on several sublattices can give a template more symmetry, and with that another family.
            lengths[family if family in lengths else OTHER] += length
        summary = {
            "n_lines": len(found),
            "n_junctions": len(found.junctions),
            "lengths": lengths,
            "length": found.length,
            "density": float(found.density),
            "unresolved_fraction": mean_of(found.unresolved, selected),
        }
        per_atom = {"cores": found.cores, "unresolved": found.unresolved}
        return Record(summary, per_atom, tables_of(found, frame, found._host_cell))

    def keywords(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {"core": per_atom["cores"], "unresolved": per_atom["unresolved"]}

    def table_row(self, summary: dict[str, Any]) -> dict[str, Any]:
        return {
            "lines": summary["n_lines"],
            "junctions": summary["n_junctions"],
            **summary["lengths"],
            "length": summary["length"],
            "density": f"{summary['density']:.3e}",
            "unresolved": f"{summary['unresolved_fraction']:.2%}",
        }


def _without_invented_faults(host: Host, frame: Frame, n_threads: int) -> Host:
    """The host of a cold frame, with only those stacking faults that the frame's own positions have too.

    Denoising can open a compact core into two partials, with a row or two of faulted atoms between them.
    """
    is_faulted = host.kinds == PARTNER_SITE
    partner = host.ideal.partner
    if partner is None or not is_faulted.any():
        return host
    stride = frame.n_atoms // _N_MEASURED + 1
    moves = np.linalg.norm(host.frame.positions[::stride] - frame.positions[::stride], axis=1)
    moves = moves[host.kinds[::stride] != NO_SITE]
    if not moves.any() or np.median(moves) >= _LARGEST_COLD_MOVE * host.bond_length:  # not denoised, or hot
        return host
    labels = Rls(structures=(partner,), cutoff="adaptive").label(frame, is_faulted, n_threads).labels
    kinds = host.kinds.copy()
    kinds[is_faulted & (labels != partner.label)] = NO_SITE
    return host._replace(kinds=kinds)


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
    """Find the dislocation lines, with their Burgers vectors and their junctions.

    The edges of the Delaunay tessellation around the defects are mapped onto the perfect crystal, as Stukowski, Bulatov
    and Arsenlis proposed, and a line runs where that map does not close. Partial dislocations are found in fcc, hcp and
    the two diamonds, and perfect ones in any crystal. The frame may be hot, and need not be quenched.

    Returns
    -------
    DislocationResult
        The lines and junctions, the length of each family, the density, and the atoms in the cores.

    Warns
    -----
    InputWarning
        If there is no crystal, or not the one that was named. The result is then empty.

    See Also
    --------
    Dislocations : The same for a trajectory.
    rlsanalysis.plot.atoms : Draw the lines.

    Examples
    --------
    This is an interstitial loop in iron, at nine tenths of its melting point.

    >>> from rlsanalysis import load, sample
    >>> found = dislocations(load(sample("fe_loop_0.9")))
    >>> [(line.family, line.closed) for line in found.lines]
    [('1/2<111>', True)]
    >>> found.lengths["<100>"]
    0.0
    """
    method = DislocationSearch(structure=structure, denoise=denoise)
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types)


@documented(DislocationSearch)
class Dislocations(TrajectoryAnalysis):
    """Find the dislocation lines in each frame of a trajectory.

    The lines are numbered anew in each frame, longest first.

    Attributes
    ----------
    results.lines : list of list of DislocationLine
        The lines of each frame.
    results.junctions : list of list
        The junctions of each frame, as in `DislocationResult`.
    results.n_lines : (n_frames,) ndarray
        The number of lines.
    results.n_junctions : (n_frames,) ndarray
        The number of junctions.
    results.lengths : dict of (n_frames,) ndarray
        The length of each of the crystal's families, and of "other". If `structure` is "auto" and the first frame has
        no crystal, it has the families of all standard structures.
    results.length : (n_frames,) ndarray
        The total length.
    results.density : (n_frames,) ndarray
        The total length over the volume of the material.
    results.unresolved_fraction : (n_frames,) ndarray
        The fraction of the selected atoms among which nothing is known about dislocations.
    results.cores : (n_frames, n_atoms) int32 ndarray
        The index of the line in whose core each atom is, or -1.
    results.unresolved : (n_frames, n_atoms) bool ndarray
        Whether each atom is unresolved.

    See Also
    --------
    dislocations : The same for one configuration.

    Examples
    --------
    >>> from rlsanalysis import load, sample
    >>> analysis = Dislocations(load(sample("fe_loop_0.9"))).run()
    >>> analysis.results.n_lines.tolist()
    [1]
    >>> analysis.results.lines[0][0].family
    '1/2<111>'
    """

    def __init__(
        self,
        atoms: Any,
        *,
        structure: StructureOption = "auto",
        denoise: bool = True,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_values: bool = True,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        method = DislocationSearch(structure=structure, denoise=denoise)
        super().__init__(atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=keep_values)

    def line_table(self) -> "DataFrame":
        """Put the lines of all frames into one table.

        Returns
        -------
        pandas.DataFrame
            One row for each line in each frame, indexed by the frame's number and the line's index. The columns are
            ``time`` and those of `DislocationResult.to_dataframe`.
        """
        self._finished_series()
        frames = self.results.lines
        indices = [index for lines in frames for index in range(len(lines))]
        columns = {"line": indices, **result.line_columns([line for lines in frames for line in lines])}
        return rows_of_frames(self.frames, self.times, self.results.n_lines, columns).set_index(["frame", "line"])
