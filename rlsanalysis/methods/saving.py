"""Write one configuration with the results of any of the functions."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.defects.deformation.result import StrainResult
from rlsanalysis.defects.lines.result import DislocationResult
from rlsanalysis.defects.points.result import PointDefectResult
from rlsanalysis.domains.boundaries import BoundaryResult
from rlsanalysis.domains.grains import GrainResult
from rlsanalysis.errors import InputError
from rlsanalysis.frame import PbcOption
from rlsanalysis.io.arguments.origin import Origin
from rlsanalysis.io.snapshots.columns import PerAtom, set_aside
from rlsanalysis.io.snapshots.snapshot import as_column
from rlsanalysis.io.writers.atoms import names_of_results
from rlsanalysis.io.writers.outputs import ATOM_KINDS, Entry, Outputs
from rlsanalysis.methods.classification import Classification
from rlsanalysis.methods.contraction import Contracted
from rlsanalysis.methods.hexatic import psi_columns
from rlsanalysis.methods.rls import Rls
from rlsanalysis.methods.tessellation import Tessellation
from rlsanalysis.methods.voronoi import cell_columns, cell_results
from rlsanalysis.options.kinds import checked_flag
from rlsanalysis.order.solid import SolidClusterResult
from rlsanalysis.order.steinhardt import SteinhardtResult, component_columns, invariant_columns
from rlsanalysis.record import Record
from rlsanalysis.structures import N_LABELS, STANDARD_LEGEND, Legend


class _Finished(NamedTuple):
    """Stands in for a method towards the writers, for results that are columns already."""

    legend: Legend
    name: str = "save"
    files_read: tuple[Path, ...] = ()

    def columns(self, per_atom: PerAtom) -> PerAtom:
        return per_atom


def save(
    path: str | os.PathLike[str],
    atoms: Any,
    /,
    *results: Any,
    keep_columns: bool = False,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    **arrays: Any,
) -> None:
    """Write one configuration and its per-atom results as a LAMMPS dump or as extended XYZ.

    The columns have the names that the commands give them.

    Parameters
    ----------
    path : str or path
        A name that ends in .dump, .lammpstrj, .xyz or .extxyz, perhaps followed by .gz, .bz2, .xz or .zst.
    atoms : ase.Atoms, MDAnalysis.Universe, AtomGroup, or anything else that the functions take
        The atoms that the results describe. Of a trajectory, the current frame is written.
    *results : Classification, SteinhardtResult, Tessellation, Contracted, GrainResult, DislocationResult and the like
        What the functions returned for these atoms.
    keep_columns : bool, default False
        Also write the input's other per-atom columns, such as energies, velocities and charges.
    cell : float or array_like, optional
        The cell, as for `classify`.
    pbc : bool or three bools, optional
        Whether the system is periodic along each cell vector. By default the input says.
    types : array_like or dict, optional
        The atoms' types, as for `classify`.
    dimensions : 2 or 3, optional
        The number of dimensions. By default it is the one that the input states or implies.
    **arrays : array_like
        Further columns under their own names, with one row for each atom. ``labels`` is written as a structure
        type with its colours, which suits the result of `cna`, and ``psi`` as the command hexatic writes it.

    Raises
    ------
    InputError
        If a result does not have one row for each atom, if two results would share a column, or if the file must
        not be replaced.

    Warns
    -----
    InputWarning
        If a column of the input has the name of a result, and is therefore kept under another.

    See Also
    --------
    RLS.save : Write all frames of a trajectory, as every analysis class can.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from ase.build import bulk
    >>> from rlsanalysis import centrosymmetry, classify, save, steinhardt
    >>> atoms = bulk("Cu", cubic=True) * 3
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder) / "copper.dump"
    ...     save(path, atoms, classify(atoms), steinhardt(atoms, degrees=6), csp=centrosymmetry(atoms))
    ...     print(path.read_text().splitlines()[8])
    ITEM: ATOMS id type element x y z StructureType q6 Color.R Color.G Color.B csp
    """
    write_results(path, Origin(atoms, cell, pbc, types, dimensions), results, arrays, keep_columns)


def write_results(
    path: str | os.PathLike[str], origin: Origin, results: tuple[Any, ...], arrays: dict[str, Any], keep_columns: bool
) -> None:
    """Do the work of `save`."""
    legends = [result._labelled.legend for result in results if isinstance(result, Classification)]
    method = _Finished(legends[0] if legends else STANDARD_LEGEND)
    outputs = Outputs([path], method, {}, origin.files(), kinds=ATOM_KINDS)
    snapshot = origin.snapshot(checked_flag("keep_columns", keep_columns))
    n_atoms = len(snapshot.positions)
    named = {name: _checked_array(name, values, n_atoms) for name, values in arrays.items()}
    groups = [_columns_of(result) for result in results]
    if "labels" in named:
        groups.append({"labels": _checked_labels(named.pop("labels"))})
    if "psi" in named and named["psi"].ndim == 1 and named["psi"].dtype.kind == "c":
        groups.append(psi_columns(named.pop("psi")))
    columns = _side_by_side(groups, n_atoms)
    taken = {name.lower() for name in names_of_results(columns)}
    for name in named:
        if name.lower() in taken:
            raise InputError(f"The file has its own column {name!r}. Give the array another name.")
    kept = set_aside(snapshot.columns, named, "an array of the same name is being saved", taken=named)
    snapshot = replace(snapshot, columns=named | kept)
    number = origin.frame_number
    with outputs:
        outputs.write(Entry(number, snapshot.clock(number), Record({}, columns), snapshot.ids, snapshot))


def _columns_of(result: Any) -> PerAtom:
    """The one-dimensional columns of a function's result."""
    if isinstance(result, Classification):
        return _columns_of_labels(result)
    if isinstance(result, Contracted):
        return {"labels": result.labels}
    if isinstance(result, SteinhardtResult):
        return dict(invariant_columns(result) + component_columns(result))
    if isinstance(result, Tessellation):
        return cell_columns(cell_results(result))
    if isinstance(result, GrainResult):
        return {"grain_ids": result.ids}
    if isinstance(result, DislocationResult):
        return {"cores": result.cores, "unresolved": result.unresolved}
    if isinstance(result, PointDefectResult | StrainResult):
        return result._columns
    if isinstance(result, BoundaryResult):
        return {"grain_ids": result.grains.ids, "boundary_ids": result.ids}
    if isinstance(result, SolidClusterResult):
        return {"n_bonds": result.n_bonds, "cluster_ids": result.ids}
    if isinstance(result, np.ndarray | list):
        raise InputError("An array needs a name for its column, as in save(path, atoms, cnp=cnp(atoms)).")
    raise InputError(
        f"A {type(result).__name__} has no per-atom columns that are known. Give the result of a function such as "
        "classify, or its arrays by name. For a trajectory, call the analysis's own save(path)."
    )


def _columns_of_labels(found: Classification) -> PerAtom:
    """What the command classify writes."""
    per_atom = {"labels": found.labels}
    if found._labelled.recognised is not None:
        per_atom |= {"sites": found.sites, "misfit": found.misfit}
    if found.selected is not None:
        per_atom["selected"] = found.selected
    return Rls().columns(per_atom)


def _checked_array(name: str, values: Any, n_atoms: int) -> np.ndarray:
    """An array that the user has named, with one row for each atom."""
    column = as_column(values)
    if column is None or column.shape[:1] != (n_atoms,):
        found = f"a {type(values).__name__}" if column is None else f"an array of shape {column.shape}"
        raise InputError(f"{name} must have numbers or text for each of the {n_atoms} atoms, but is {found}.")
    return column


def _checked_labels(labels: np.ndarray) -> np.ndarray:
    if labels.ndim != 1 or labels.dtype.kind not in "iu" or ((labels < 0) | (labels >= N_LABELS)).any():
        raise InputError("labels must hold each atom's Structure. Give anything else another name.")
    return labels


def _side_by_side(groups: list[PerAtom], n_atoms: int) -> PerAtom:
    """The columns of all results, of which no two may have the same name."""
    columns: PerAtom = {}
    for group in groups:
        for name, values in group.items():
            if len(values) != n_atoms:
                raise InputError(
                    f"The result {name!r} is for {len(values)} atoms, but there are {n_atoms}. Give the atoms that "
                    "were analysed."
                )
            if name in columns:
                raise InputError(
                    f"Two results have a column {name!r}. Give one of them as an array with another name, as in "
                    f"save(path, atoms, first, other_{name}=...)."
                )
            columns[name] = values
    return columns
