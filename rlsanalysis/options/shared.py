"""The options that every method takes: those that describe the input, and those that control a run.

Their values are checked where they are used, since most of them can be judged only against the atoms.
"""

import re

from rlsanalysis.options.declaration import Kind, Option
from rlsanalysis.options.kinds import FLAG, integers_in, words_in

#: The option `memory`: a number of bytes, or a size such as "4G".
Memory = str | float | None

# Python's spellings, and LAMMPS's boundary styles.
_PERIODIC = ("t", "true", "1", "p", "pp")
_NOT_PERIODIC = ("false", "none", "0", "f", "ff", "s", "ss", "m", "mm")


def _parse_pbc(text: str) -> tuple[bool, ...]:
    """From the periodic axes ("xy"), one word for all three ("none"), or three words or letters ("p p s", "TTF")."""
    text = text.lower()
    if re.fullmatch("[xyz]{1,3}", text):
        return tuple(axis in text for axis in "xyz")
    if text in _PERIODIC + _NOT_PERIODIC:
        words = [text] * 3
    elif len(text) == 3:
        words = list(text)
    else:
        words = words_in(text)
    if len(words) != 3 or not set(words) <= {*_PERIODIC, *_NOT_PERIODIC}:
        raise ValueError(text)
    return tuple(word in _PERIODIC for word in words)


def _parse_frames(text: str) -> slice | list[int]:
    if ":" in text:
        return slice(*(int(part) if part else None for part in text.split(":")))
    return integers_in(text)


def _parse_cell(text: str) -> list[float]:
    return [float(word) for word in words_in(text)]


def _parse_dimensions(text: str) -> int:
    if text not in ("2", "3"):
        raise ValueError(text)
    return int(text)


#: The first argument of a function, and that of a class. Neither has a default.
CONFIGURATION = Option(
    None,
    Kind("ase.Atoms, Universe, AtomGroup, array_like, DataCollection, pymatgen Structure or lammps"),
    "One configuration: ASE Atoms, the current frame of an MDAnalysis Universe or group, an OVITO DataCollection, a "
    "pymatgen Structure or Molecule, a running LAMMPS instance, or Cartesian positions of shape (n_atoms, 3) or "
    "(n_atoms, 2), which need `cell` or ``pbc=False``. It is never changed. Results are in the order of its atoms, "
    "which for LAMMPS is that of their ids. A function that is given `memory` also takes the name of a file, and "
    "reads that, a memory map or a dask array in pieces.",
)
TRAJECTORY = Option(
    None,
    Kind("MDAnalysis.Universe or AtomGroup"),
    "The atoms that exist for the analysis. With an updating group, per-atom results cover the whole Universe.",
)

_KEEP = Option(
    True, FLAG, "Keep the per-atom results. Without them, memory does not grow with the number of atoms times frames."
)

SHARED = {
    "select": Option(
        None,
        Kind("str, AtomGroup, indices or mask", parse=str, metavar="TEXT"),
        "The atoms to analyse and count. All atoms still serve as neighbours. Text is an MDAnalysis selection, such "
        "as 'type 1', and is evaluated in every frame.",
    ),
    "pbc": Option(
        None,
        Kind("bool or three bools", parse=_parse_pbc, metavar="FLAGS", spelling="TTF, 'p p s', xy or none"),
        "Whether the system is periodic along each cell vector. By default the input says.",
    ),
    "dimensions": Option(
        None,
        Kind("2 or 3", parse=_parse_dimensions, metavar="2|3"),
        "The number of dimensions. By default it is the one that the input states or implies. A two-dimensional "
        "system lies in the xy plane, on which a buckled layer is projected, and has no neighbours along z.",
    ),
    "n_threads": Option(
        None,
        Kind("int", parse=int, metavar="N"),
        "The number of threads, on which no result depends. By default every available core is used.",
    ),
    "memory": Option(
        None,
        Kind("str or int", parse=str, metavar="SIZE"),
        "The most memory to use, such as '4G' or '500M'. A frame that does not fit is analysed in tiles, with the same "
        "results, or is refused if the method needs it whole. By default that happens only if the machine has too "
        "little.",
    ),
    "inputs": Option(
        None,
        Kind("str, path, ase.Atoms, array_like, Pipeline, pymatgen Structure, or list of those"),
        'A file; a topology and then its trajectory; several files or a pattern such as ``"dump.*"``, taken in '
        "numeric order; ASE Atoms, one or a list; or an ASE Trajectory, whole or sliced. Files may be compressed "
        'with gzip, bzip2, xz or Zstandard. As in ASE, ``"run.xyz@-1"`` and ``"run.xyz@::10"`` pick frames. '
        'LAMMPS\'s per-processor files, such as ``"dump.%"``, are joined into whole frames. Also arrays of '
        "positions, of shape (n_frames, n_atoms, 3) or one for each frame, which need ``pbc=False`` or a `cell`, "
        "fixed or for each frame; an OVITO pipeline, whose frames are computed as they are needed; and OVITO "
        "DataCollections, pymatgen structures or a LAMMPS instance.",
    ),
    "format": Option(
        None,
        Kind("str", parse=str, metavar="NAME"),
        "The format of the files, such as 'dump' or 'xyz'. By default it is recognised from their content or names.",
    ),
    "cell": Option(
        None,
        Kind("float or array_like", parse=_parse_cell, metavar="NUMBERS", spelling="40,40,60"),
        "The cell, in place of any that the input has: one or three lengths, three lengths and three angles in "
        "degrees, or three vectors as rows. Unless the input or the pbc option says otherwise, it is periodic.",
    ),
    "types": Option(
        None,
        Kind("array_like or dict"),
        "Each atom's type, as a whole number or a name, in place of the input's own types and elements. A dictionary "
        "such as ``{1: 'Cu', 2: 'Zr'}`` names the types that the input has. Selections and radii can refer to them.",
    ),
    "dt": Option(
        None,
        Kind("float"),
        "The length of one timestep if the input numbers its timesteps, as a LAMMPS dump does, and otherwise the "
        "interval between its frames. A frame's time is then `dt` times its timestep, or times its number in the "
        "input, in place of any time that the input has.",
    ),
    "frames": Option(
        None,
        Kind(
            "int, slice, list of int or mask",
            parse=_parse_frames,
            metavar="START:STOP:STEP",
            spelling="::10, 5:20, -1 or 0,4,7",
        ),
        "The frames to read, counted from 0. By default all are read.",
    ),
    "keep_columns": Option(
        False, FLAG, "Keep the input's other per-atom columns, such as energies, velocities and charges."
    ),
    "keep_labels": _KEEP,
    "keep_values": _KEEP,
    "verbose": Option(False, FLAG, "Show a progress bar."),
}
