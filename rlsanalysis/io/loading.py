"""The two ways to read files from Python."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from rlsanalysis.frame import PbcOption
from rlsanalysis.io.opening.inputs import FramesOption, open_source
from rlsanalysis.io.snapshots.ase_atoms import atoms_of
from rlsanalysis.io.sources.composite import Chosen

if TYPE_CHECKING:
    from ase import Atoms
    from MDAnalysis import Universe


def load(
    *inputs: Any,
    format: str | None = None,
    pbc: PbcOption = None,
    cell: Any = None,
    frames: FramesOption = None,
    dimensions: int | None = None,
) -> "Universe":
    """Open anything that MDAnalysis or ASE reads as a Universe, whose frames are read as they are needed.

    Parameters
    ----------
    *inputs
        A file; a topology and then its trajectory; several files or a pattern such as ``"dump.*"``, taken in
        numeric order; ASE Atoms, one or a list; or an ASE Trajectory, whole or sliced. Files may be compressed
        with gzip, bzip2, xz or Zstandard. As in ASE, ``"run.xyz@-1"`` and ``"run.xyz@::10"`` pick frames.
        LAMMPS's per-processor files, such as ``"dump.%"``, are joined into whole frames.
    format : str, optional
        The format, where neither content nor name tells it.
    pbc : bool or three bools, optional
        Replaces the file's periodicity.
    cell : array_like, optional
        Replaces the file's cell: one or three lengths, three lengths and three angles, or three vectors.
    frames : int, slice, list of int or list of bool, optional
        Keeps only these frames. A list of bool is a mask, with one flag per frame.
    dimensions : 2 or 3, optional
        Replaces the number of dimensions that the file states or implies.

    Returns
    -------
    MDAnalysis.Universe

    Raises
    ------
    InputError
        If a file is damaged or ambiguous, or if the number of atoms changes (use `iter_frames` then).

    Examples
    --------
    >>> from rlsanalysis import load, sample
    >>> len(load(sample("emb_melt_fcc"), frames=slice(0, None, 2)).trajectory)
    4
    """
    from rlsanalysis.io.universes.universe import universe_of

    source = open_source(inputs, format, pbc, cell, frames, dimensions)
    source.check_whole()
    return universe_of(source)


def iter_frames(
    *inputs: Any,
    format: str | None = None,
    pbc: PbcOption = None,
    cell: Any = None,
    frames: FramesOption = None,
    dimensions: int | None = None,
) -> Iterator["Atoms"]:
    """Yield each frame as ASE Atoms. Unlike in `load`, the number of atoms may change.

    Parameters
    ----------
    *inputs, format, pbc, cell, frames, dimensions
        As for `load`.

    Returns
    -------
    iterator of ase.Atoms
        ``atoms.info["frame"]`` is the frame's number in the files, from 0. Where the file has them,
        ``atoms.arrays`` holds "id" and "type", and ``atoms.info`` holds "timestep" and "time".

    Examples
    --------
    >>> from rlsanalysis import iter_frames, sample
    >>> [atoms.info["frame"] for atoms in iter_frames(sample("emb_melt_fcc"), frames=[0, -1])]
    [0, 6]
    """
    return _numbered_atoms(open_source(inputs, format, pbc, cell, frames, dimensions))


def _numbered_atoms(source: Chosen) -> Iterator["Atoms"]:
    for index, number in enumerate(source.numbers):
        atoms = atoms_of(source.read(index))
        atoms.info["frame"] = number
        yield atoms
