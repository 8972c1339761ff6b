"""HOOMD-blue's GSD files. MDAnalysis takes their tilt factors for cosines, which distorts a sheared box."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rlsanalysis.io.errors import FileError
from rlsanalysis.io.snapshots.columns import IMAGE_FLAGS, PerAtom, collected
from rlsanalysis.io.snapshots.snapshot import NO_ATOMS, Snapshot, as_bytes
from rlsanalysis.io.sources.foreign import ForeignSource

# The other values that the schema has for each particle, and those whose names would mislead other programs.
_PROPERTIES = ("velocity", "charge", "mass", "diameter", "body", "moment_inertia", "orientation", "angmom", "image")
_CLEARER_NAMES = {"orientation": "orientation_wxyz"}  # OVITO's orientation has w last


class GsdSource(ForeignSource):
    """Needs the `gsd` extra."""

    reads_columns = True

    def __init__(self, path: Path) -> None:
        super().__init__(path, "gsd", text=False)

    def _open(self, path: Path) -> Any:
        try:
            import gsd.hoomd
        except ImportError:
            raise FileError(f"{self.name} is a GSD file, which needs the gsd package: pip install gsd") from None
        return gsd.hoomd.open(path)

    def _chunk(self, index: int, name: str, default: list[float]) -> np.ndarray:
        """A frame's value. A frame that lacks one takes that of the first frame, or else the schema's default."""
        file = self._reader.file
        for frame in (index, 0):
            if file.chunk_exists(frame, name):
                return file.read_chunk(frame, name)
        return np.array(default)

    def _count_atoms(self) -> list[int]:
        return [int(self._chunk(index, "particles/N", [0])[0]) for index in range(len(self._reader))]

    def box(self, index: int) -> Snapshot:
        """A frame without its particles."""
        x, y, z, xy, xz, yz = self._chunk(index, "configuration/box", [1, 1, 1, 0, 0, 0]).tolist()
        cell = np.array([[x, 0, 0], [xy * y, y, 0], [xz * z, yz * z, z]], float)
        # HOOMD-blue 2 states two dimensions and gives the box any height. Later versions give it none.
        is_planar = self._chunk(index, "configuration/dimensions", [3])[0] == 2 or z == 0
        return Snapshot(
            NO_ATOMS,
            cell,
            (True, True, not is_planar),
            origin=-cell.sum(axis=0) / 2,
            timestep=int(self._chunk(index, "configuration/step", [0])[0]),
            dimensions=2 if is_planar else 3,
        )

    def _read(self, index: int) -> Snapshot:
        particles = self._reader[index].particles
        # The positions keep their type, which tells the methods how precise they are.
        positions = np.array(particles.position)
        types = as_bytes(particles.types)[particles.typeid]
        columns = self._other_columns(index) if self.keeps_columns else {}
        snapshot = replace(self.box(index), positions=positions, types=types, columns=columns)
        return snapshot.without_placeholder_cell(self.name)

    def _other_columns(self, index: int) -> PerAtom:
        """The particles' properties that the file stores, without the schema's defaults, and those that it logs."""
        frame = self._reader[index]
        named: list[tuple[str, np.ndarray]] = []
        for name in _PROPERTIES:
            if not any(self._reader.file.chunk_exists(number, f"particles/{name}") for number in (index, 0)):
                continue
            values = np.array(getattr(frame.particles, name))
            if name == "image":
                named += zip(IMAGE_FLAGS, values.T, strict=True)
            else:
                named.append((_CLEARER_NAMES.get(name, name), values))
        for name, values in frame.log.items():
            if name.startswith("particles/") and len(values) == frame.particles.N:
                named.append((name.removeprefix("particles/"), np.array(values)))
        return collected(named)


def dimensions_in_mdanalysis(cell: np.ndarray) -> np.ndarray:
    """The lengths and angles that MDAnalysis reports for a GSD file with this cell. A tilt beyond 1 gives NaN."""
    x, y, z = cell.diagonal()
    tilts = [cell[1, 0] / y, 0.0, 0.0]
    if z:
        tilts[1:] = cell[2, :2] / z
    with np.errstate(invalid="ignore"):
        return np.array([x, y, z, *np.degrees(np.arccos(np.array(tilts, np.float32)))])
