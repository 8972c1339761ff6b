"""The two ways to read files from Python."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from rlsanalysis.frame import PbcOption
from rlsanalysis.io.opening.inputs import FramesOption, open_source
from rlsanalysis.io.snapshots.ase_atoms import FILES_OF_ATOMS, atoms_of
from rlsanalysis.io.snapshots.mdanalysis_atoms import rename
from rlsanalysis.io.sources.composite import Chosen
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import checked_flag

if TYPE_CHECKING:
    from ase import Atoms
    from MDAnalysis import Universe


@documented()
def load(
    *inputs: Any,
    format: str | None = None,
    pbc: PbcOption = None,
    cell: Any = None,
    frames: FramesOption = None,
    dimensions: int | None = None,
    types: Any = None,
    dt: float | None = None,
    keep_columns: bool = False,
) -> "Universe":
    """Open files, arrays or another library's atoms as a Universe, whose frames are read as they are needed.

    Returns
    -------
    MDAnalysis.Universe
        The atoms and their trajectory. Positions are rotated with the cell into MDAnalysis's standard orientation,
        and ``ts.data`` keeps the file's own "cell", its "pbc" and that "rotation". With `keep_columns`,
        ``ts.data`` also has each of the current frame's other columns under its own name, and those names as
        "column_names". The atoms then have `velocities`, `forces` and `charges` if the input does, in its units.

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

    Make a trajectory of an array of shape (n_frames, n_atoms, 3), with 0.5 between the frames.

    >>> positions = universe.trajectory.timeseries(order="fac")
    >>> [ts.time for ts in load(positions, cell=12.7, dt=0.5).trajectory]
    [0.0, 0.5, 1.0, 1.5]
    """
    from rlsanalysis.io.universes.universe import universe_of

    source = open_source(inputs, format, pbc, cell, frames, dimensions, types=types, dt=dt)
    source.keep_columns(checked_flag("keep_columns", keep_columns))
    source.check_whole()
    universe = universe_of(source)
    if types is not None and source.topology() is not None:
        rename(universe, universe.trajectory.first)
    if dt is not None:
        universe.trajectory.measure_dt()
    return universe


@documented()
def iter_frames(
    *inputs: Any,
    format: str | None = None,
    pbc: PbcOption = None,
    cell: Any = None,
    frames: FramesOption = None,
    dimensions: int | None = None,
    types: Any = None,
    dt: float | None = None,
    keep_columns: bool = False,
) -> Iterator["Atoms"]:
    """Read frames one at a time, as ASE Atoms. The number of atoms may change between them.

    Returns
    -------
    iterator of ase.Atoms
        The frames, in the file's own orientation. ``atoms.info["frame"]`` is a frame's number in the files, from 0.
        Where the file has them, ``atoms.arrays`` holds "id" and "type", and ``atoms.info`` holds "timestep" and "time".
        With `keep_columns`, ``atoms.arrays`` also has each of the other columns under its own name.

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
    source = open_source(inputs, format, pbc, cell, frames, dimensions, types=types, dt=dt)
    source.keep_columns(checked_flag("keep_columns", keep_columns))
    return numbered_atoms(source)


def numbered_atoms(source: Chosen) -> Iterator["Atoms"]:
    """Each frame of a source as ASE Atoms that know their number and their files."""
    for index, number in enumerate(source.numbers):
        atoms = atoms_of(source.read(index))
        atoms.info["frame"] = number
        setattr(atoms, FILES_OF_ATOMS, source.paths)
        yield atoms
