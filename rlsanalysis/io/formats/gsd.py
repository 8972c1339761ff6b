"""HOOMD-blue's GSD files. MDAnalysis takes their tilt factors for cosines, which distorts a sheared box."""

from pathlib import Path
from typing import Any

import numpy as np

from rlsanalysis.io.formats.foreign import ForeignSource
from rlsanalysis.io.snapshot import Snapshot, as_bytes
from rlsanalysis.io.source import FileError


class GsdSource(ForeignSource):
    """Needs the `gsd` extra."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "gsd", text=False)

    def _open(self, path: Path) -> Any:
        try:
            import gsd.hoomd
        except ImportError:
            raise FileError(f"{self.name} is a GSD file, which needs the gsd package: pip install gsd") from None
        return gsd.hoomd.open(path)

    def _count_atoms(self) -> list[int]:
        file = self._reader.file

        def stated(index: int, default: int) -> int:
            return int(file.read_chunk(index, "particles/N")[0]) if file.chunk_exists(index, "particles/N") else default

        return [stated(index, stated(0, 0)) for index in range(len(self._reader))]

    def _read(self, index: int) -> Snapshot:
        frame = self._reader[index]
        x, y, z, xy, xz, yz = np.array(frame.configuration.box, float)
        cell = np.array([[x, 0, 0], [xy * y, y, 0], [xz * z, yz * z, z]])
        return Snapshot(
            np.array(frame.particles.position, float),
            cell,
            (True, True, bool(frame.configuration.dimensions == 3 and z > 0)),
            origin=-cell.sum(axis=0) / 2,
            types=as_bytes(frame.particles.types)[frame.particles.typeid],
            timestep=int(frame.configuration.step),
        ).without_placeholder_cell(self.name)
