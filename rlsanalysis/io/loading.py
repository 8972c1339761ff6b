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
    *inputs : str, path, ase.Atoms, or list of those
        A file; a topology and then its trajectory; several files or a pattern such as ``"dump.*"``, taken in
        numeric order; ASE Atoms, one or a list; or an ASE Trajectory, whole or sliced. Files may be compressed
        with gzip, bzip2, xz or Zstandard. As in ASE, ``"run.xyz@-1"`` and ``"run.xyz@::10"`` pick frames.
        LAMMPS's per-processor files, such as ``"dump.%"``, are joined into whole frames.
    format : str, optional
        The format of the files, such as ``"dump"`` or ``"xyz"``. By default it is recognised from their content
        or their names.
    pbc : bool or sequence of three bool, optional
        Whether the system is periodic along each cell vector. By default the file says.
    cell : float or array_like, optional
        A cell to use in place of the file's: one or three lengths, three lengths and three angles in degrees, or
        three vectors.
    frames : int, slice, list of int or list of bool, optional
        The frames to read, counted from 0. A list of bool is a mask, with one flag per frame. By default all
        are read.
    dimensions : {2, 3}, optional
        The number of dimensions. By default it is the one that the file states or implies.

    Returns
    -------
    MDAnalysis.Universe
        The atoms and their trajectory. Positions are rotated with the cell into MDAnalysis's standard orientation,
        and ``ts.data`` keeps the file's own "cell", its "pbc" and that "rotation".

    Raises
    ------
    FileNotFoundError
        If a name or a pattern matches no file.
    InputError
        If a file is damaged or ambiguous, or if the number of atoms changes.

    See Also
    --------
    iter_frames : Read frames as ASE Atoms, whose number may change.

    Examples
    --------
    Read every second frame of a file with seven.

    >>> from rlsanalysis import load, sample
    >>> universe = load(sample("emb_melt_fcc"), frames=slice(0, None, 2))
    >>> len(universe.trajectory)
    4

    Treat a periodic sample as a slab.

    >>> slab = load(sample("al_crystal_1.0"), pbc=(True, True, False))
    >>> slab.trajectory.ts.data["pbc"]
    (True, True, False)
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
    """Read frames one at a time, as ASE Atoms. The number of atoms may change between them.

    Parameters
    ----------
    *inputs : str, path, ase.Atoms, or list of those
        A file; a topology and then its trajectory; several files or a pattern such as ``"dump.*"``, taken in
        numeric order; ASE Atoms, one or a list; or an ASE Trajectory, whole or sliced. Files may be compressed
        with gzip, bzip2, xz or Zstandard. As in ASE, ``"run.xyz@-1"`` and ``"run.xyz@::10"`` pick frames.
        LAMMPS's per-processor files, such as ``"dump.%"``, are joined into whole frames.
    format : str, optional
        The format of the files, such as ``"dump"`` or ``"xyz"``. By default it is recognised from their content
        or their names.
    pbc : bool or sequence of three bool, optional
        Whether the system is periodic along each cell vector. By default the file says.
    cell : float or array_like, optional
        A cell to use in place of the file's: one or three lengths, three lengths and three angles in degrees, or
        three vectors.
    frames : int, slice, list of int or list of bool, optional
        The frames to read, counted from 0. A list of bool is a mask, with one flag per frame. By default all
        are read.
    dimensions : {2, 3}, optional
        The number of dimensions. By default it is the one that the file states or implies.

    Returns
    -------
    iterator of ase.Atoms
        The frames, in the file's own orientation. ``atoms.info["frame"]`` is a frame's number in the files, from 0.
        Where the file has them, ``atoms.arrays`` holds "id" and "type", and ``atoms.info`` holds "timestep" and "time".

    Raises
    ------
    FileNotFoundError
        If a name or a pattern matches no file.
    InputError
        If a file is damaged or ambiguous. Damage to a later frame is raised when that frame is reached.

    See Also
    --------
    load : Open the same inputs as an MDAnalysis Universe.

    Examples
    --------
    Read the first and the last frame.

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
