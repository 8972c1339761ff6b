"""The two ways to read files from Python."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from rlsanalysis.frame import PbcOption
from rlsanalysis.io.formats.with_ase import atoms_of
from rlsanalysis.io.opening import FramesOption, open_source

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
        numeric order; or ASE Atoms, one or a list. Files may be compressed with gzip, bzip2 or xz.
    format : str, optional
        The format, where neither content nor name tells it.
    pbc : bool or three bools, optional
        Replaces the file's periodicity.
    cell : array_like, optional
        Replaces the file's cell: one or three lengths, three lengths and three angles, or three vectors.
    frames : int, slice or list of int, optional
        Keeps only these frames.
    dimensions : 2 or 3, optional
        Replaces the number of dimensions that the file states or implies.

    Raises
    ------
    InputError
        If a file is damaged or ambiguous, or if the number of atoms changes (use `iter_frames` then).
    """
    from rlsanalysis.io.universe import universe_of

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
    """Yield each frame as ASE Atoms. Takes what `load` takes, and the number of atoms may change.

    Where the file has them, ``atoms.arrays`` holds "id" and "type", and ``atoms.info`` "timestep" and "time".
    """
    source = open_source(inputs, format, pbc, cell, frames, dimensions)
    return (atoms_of(source.read(index)) for index in range(len(source)))
