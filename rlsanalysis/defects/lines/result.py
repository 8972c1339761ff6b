"""The dislocations of a frame, as users get them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.defects.lines.curves import length_of
from rlsanalysis.display import counted, html_table
from rlsanalysis.domains.kept import KeepsAtoms

#: In `DislocationResult.cores`, for an atom that is in no core.
NO_LINE = -1

# In degrees. The partials at 30° and at 60° count as mixed.
_LARGEST_SCREW_ANGLE = 20.0
_SMALLEST_EDGE_ANGLE = 70.0


@dataclass(frozen=True, eq=False, repr=False)
class DislocationLine:
    """One dislocation, from a junction, a surface or a boundary to the next, or all the way round.

    The Burgers vector is the displacement that a right-handed circuit around the line's direction gathers, which is
    the convention of Hirth and Lothe: an edge dislocation's extra half-plane lies along direction × Burgers vector.
    Reversing the line would reverse the vector. OVITO's DXA gives the opposite sign for the same direction.

    Attributes
    ----------
    family : str
        Such as "1/2<110>" or "1/3<1-210>", or "other".
    burgers : (3,) ndarray
        The Burgers vector in the sample's coordinates and unit of length.
    burgers_lattice : (3,) ndarray
        The same in the crystal's conventional cell, such as (0.5, -0.5, 0). A hexagonal cell has the axes a₁, a₂ and c.
    indices : str
        The same as text, such as "1/2[1-10]". A hexagonal crystal gets four indices.
    points : (n_points, 3) ndarray
        The line. It starts in the cell, and does not jump at periodic boundaries.
    closed : bool
        Whether it has no ends. The last point is then the first again or, if the line is `periodic`, an image of that.

    Examples
    --------
    >>> from rlsanalysis import dislocations, load, sample
    >>> line = dislocations(load(sample("fe_loop_0.9"))).lines[0]
    >>> line.family, line.closed, line.character
    ('1/2<111>', True, 'edge')
    """

    family: str
    burgers: np.ndarray
    burgers_lattice: np.ndarray
    indices: str
    points: np.ndarray
    closed: bool

    @property
    def length(self) -> float:
        """The length of the line. That of a periodic line is for one period."""
        return length_of(self.points)

    @property
    def periodic(self) -> bool:
        """Whether the line runs through the periodic cell and on into its own image."""
        return self.closed and bool(np.linalg.norm(self.points[-1] - self.points[0]) > 1e-3 * self.length)

    @property
    def angles(self) -> np.ndarray:
        """The angle between the Burgers vector and each segment, from 0° for a screw to 90° for an edge."""
        return _angles_to(self.burgers, np.diff(self.points, axis=0))

    @property
    def angle(self) -> float:
        """The mean of `angles`, by length."""
        return float(np.average(self.angles, weights=np.linalg.norm(np.diff(self.points, axis=0), axis=1)))

    @property
    def character(self) -> str:
        """Either "screw", if `angle` is up to 20°, or "edge", if it is 70° or more, or else "mixed"."""
        if self.angle <= _LARGEST_SCREW_ANGLE:
            return "screw"
        return "edge" if self.angle >= _SMALLEST_EDGE_ANGLE else "mixed"

    def __repr__(self) -> str:
        shape = "loop" if self.closed and not self.periodic else "line"
        return f"<{self.indices} {self.character} {shape} of length {self.length:.4g}>"


def _angles_to(vector: np.ndarray, directions: np.ndarray) -> np.ndarray:
    along = np.abs(directions @ vector)
    across = np.linalg.norm(np.cross(directions, vector), axis=1)
    return np.degrees(np.arctan2(across, along))


class Junction(NamedTuple):
    """A point at which three or more dislocations meet."""

    position: np.ndarray
    """In the cell."""
    arms: tuple[tuple[int, int], ...]
    """The index of each line, with +1 if it starts here and -1 if it ends here."""


@dataclass(frozen=True, eq=False, repr=False)
class DislocationResult(KeepsAtoms):
    """The dislocations of one configuration, as `dislocations` returns them.

    The length of the result is the number of lines.

    Attributes
    ----------
    structure : str or None
        The name of the crystal, or None if there was none.
    lines : list of DislocationLine
        The lines, longest first.
    junctions : list
        The points at which lines meet. Each has a `position`, and `arms`: pairs of a line's index, and +1 if the line
        starts there or -1 if it ends there. With those signs, the Burgers vectors of the arms sum to zero.
    lengths : dict of float
        The total length of each of the crystal's families, and of "other".
    volume : float
        That of the material: the periodic cell or, if that has a vacuum or only a part is selected, the atoms' volume.
    cores : (n_atoms,) int32 ndarray
        For each atom that is not crystalline, the index of the line in whose core it is. All others have -1.
    unresolved : (n_atoms,) bool ndarray
        The atoms that no Burgers circuit could be drawn around, such as those of a general grain boundary or a melt.
        Nothing is known about dislocations among them.

    Examples
    --------
    >>> from rlsanalysis import dislocations, load, sample
    >>> found = dislocations(load(sample("fe_loop_0.9")))
    >>> found.structure, len(found), list(found.lengths)
    ('bcc', 1, ['1/2<111>', '<100>', '<110>', 'other'])
    """

    structure: str | None
    lines: list[DislocationLine]
    junctions: list[Junction]
    lengths: dict[str, float]
    volume: float
    cores: np.ndarray
    unresolved: np.ndarray

    @property
    def length(self) -> float:
        """The total length of all lines."""
        return float(sum(self.lengths.values()))

    @property
    def density(self) -> float:
        """The total length over the `volume`. For positions in Å, multiply by 1e20 to get m⁻²."""
        return self.length / self.volume if self.lines else 0.0

    def __len__(self) -> int:
        return len(self.lines)

    def __repr__(self) -> str:
        if self.structure is None:
            return "<no crystal, and so no dislocations>"
        return f"<{counted(len(self), 'dislocation')} in {self.structure}, with a total length of {self.length:.5g}>"

    def _repr_html_(self) -> str:
        return html_table(repr(self)[1:-1], self.to_dataframe().reset_index().to_dict("list"))

    def to_dataframe(self) -> Any:
        """Put the lines into a table.

        Returns
        -------
        pandas.DataFrame
            A row for each line, with its family, indices, length, character, angle, whether it is closed, and its
            Burgers vector in the sample's coordinates.
        """
        import pandas as pd

        return pd.DataFrame(line_columns(self.lines)).rename_axis("line")


def line_columns(lines: list[DislocationLine]) -> dict[str, list[Any]]:
    """The columns of a table that has a row for each line."""
    names = ("family", "indices", "length", "character", "angle", "closed")
    columns = {name: [getattr(line, name) for line in lines] for name in names}
    return columns | {f"burgers_{axis}": [line.burgers[k] for line in lines] for k, axis in enumerate("xyz")}
