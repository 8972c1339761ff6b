"""AtomEye's CFG files, standard and extended. ASE ignores their length scale, and refuses a strain or an id."""

import re
from pathlib import Path

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.columns import PerAtom, collected
from rlsanalysis.io.snapshots.snapshot import NO_ATOMS, PERIODIC, Snapshot, as_bytes
from rlsanalysis.io.sources.foreign import ForeignSource
from rlsanalysis.io.text.columns import REAL, from_words
from rlsanalysis.io.text.numbers import checked_numbers, header_number

_FRAME_START = re.compile(r"^[ \t]*number of particles[ \t]*=[ \t]*(\d+)", re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"#.*")


class CfgSource(ForeignSource):
    """One configuration, or several in a row. Atoms are sorted by id, if there is such a column."""

    reads_columns = True

    def __init__(self, path: Path) -> None:
        super().__init__(path, "cfg", text=True)

    def _open(self, path: Path) -> list[str]:
        """The text of each frame."""
        text = _COMMENT.sub("", path.read_text("utf-8", "replace"))
        starts = [match.start() for match in _FRAME_START.finditer(text)]
        return [text[start:end] for start, end in zip(starts, [*starts[1:], None], strict=False)]

    def _count_atoms(self) -> list[int]:
        counts = [int(count) for text in self._reader for count in _FRAME_START.findall(text)]
        return self._keep_whole_frames(counts)

    def _read(self, index: int) -> Snapshot:
        settings, rows, names = _split(self._reader[index])
        n_atoms = int(settings["numberofparticles"])
        if len(rows) != n_atoms:
            raise InputError(f"the header claims {n_atoms} atoms, but {len(rows)} follow. Copy the file again.")
        cell = _cell(settings)
        if n_atoms == 0:
            return Snapshot(NO_ATOMS, cell, PERIODIC)
        table = np.loadtxt(rows, bytes, ndmin=2)
        fractions = checked_numbers(table[:, :3], "a reduced coordinate")
        n_columns = int(settings["entry_count"]) if "entry_count" in settings else table.shape[1]
        auxiliary = [name.lower() for name in _auxiliary_names(settings)]
        ids = None
        if "id" in auxiliary:
            column = n_columns - len(auxiliary) + auxiliary.index("id")
            ids = checked_numbers(table[:, column], "an atom id").astype(np.int64)
        species = as_bytes(names) if all(names) else None
        columns = _other_columns(table[:, 3:n_columns], _auxiliary_names(settings)) if self.keeps_columns else {}
        return Snapshot(fractions @ cell, cell, PERIODIC, ids=ids, species=species, columns=columns).sorted_by_id()


def _auxiliary_names(settings: dict[str, str]) -> list[str]:
    return [name for key, name in settings.items() if key.startswith("auxiliary[")]


def _other_columns(table: np.ndarray, auxiliary: list[str]) -> PerAtom:
    """The words after the coordinates as columns. The format's velocities are in fractions of the cell vectors."""
    first_auxiliary = table.shape[1] - len(auxiliary)
    named = []
    if first_auxiliary == 3:
        named.append(("reduced_velocities", from_words(table[:, :3].ravel(), "velocity", REAL).reshape(-1, 3)))
    for column, name in enumerate(auxiliary, first_auxiliary):
        if name.lower() != "id":
            named.append((name, from_words(table[:, column], name)))
    return collected(named)


def _split(text: str) -> tuple[dict[str, str], list[str], list[str]]:
    """A frame's settings, each atom's numbers from its reduced coordinates on, and each atom's name."""
    settings = {}
    rows = []
    names = []
    name = ""
    follows_mass = False
    for line in text.split("\n"):
        words = line.split()
        if not words or words[0].upper() == ".NO_VELOCITY.":
            continue
        if "=" in line:
            key, _, value = line.partition("=")
            settings["".join(key.lower().split())] = value.split()[0]
        elif len(words) == 1:  # the extended format gives a mass, a name or both for the atoms that follow
            is_name = follows_mass or words[0][0].isalpha()
            if is_name:
                name = words[0]
            follows_mass = not is_name
        elif "entry_count" in settings or name:
            rows.append(line)
            names.append(name)
            follows_mass = False
        else:  # a row of the standard format starts with the mass and the name
            rows.append(" ".join(words[2:]))
            names.append(words[1])
    return settings, rows, names


def _cell(settings: dict[str, str]) -> np.ndarray:
    """The vectors A H0 sqrt(1 + 2 eta) Transform, where A is the length scale and eta a Lagrangian strain."""
    unstrained = _matrix(settings, "h0", np.full((3, 3), np.nan))
    if not np.isfinite(unstrained).all():
        raise InputError("the cell lacks one of H0(1,1) to H0(3,3). Write all nine.")
    strain = _matrix(settings, "eta", np.zeros((3, 3)))
    strain = np.where(strain == 0, strain.T, strain)  # it is symmetric, and only one half needs to be given
    squares, axes = np.linalg.eigh(np.eye(3) + 2 * strain)
    if squares.min() <= 0:
        raise InputError("the strain eta compresses the cell to nothing. Check the header.")
    stretch = axes * np.sqrt(squares) @ axes.T
    scale = header_number(settings.get("a", "1"), "the length scale A")
    return scale * unstrained @ stretch @ _matrix(settings, "transform", np.eye(3))


def _matrix(settings: dict[str, str], name: str, default: np.ndarray) -> np.ndarray:
    """The matrix whose elements are settings such as H0(1,2). Those that are not given keep their default."""
    matrix = default.copy()
    for row, column in np.ndindex(3, 3):
        key = f"{name}({row + 1},{column + 1})"
        if key in settings:
            matrix[row, column] = header_number(settings[key], f"the value of {key}")
    return matrix
