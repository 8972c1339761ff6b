"""What a method offers to its function, its trajectory class, its command and the writers."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.graph.automatic_cutoff import automatic_cutoff
from rlsanalysis.options.declaration import Options
from rlsanalysis.options.kinds import Cutoff
from rlsanalysis.record import Follower, Record, flattened
from rlsanalysis.sharing import once
from rlsanalysis.structures import STANDARD_LEGEND, Legend

Result = TypeVar("Result")

#: The part of a help text that explains the words for a cutoff.
AUTOMATIC_CUTOFF_HELP = (
    "'auto' is the first minimum of the radial distribution function. In a trajectory it is found on the first "
    "analysed frame, and with 'per-frame' on every frame."
)


@dataclass(frozen=True, kw_only=True)
class Method(Options, ABC, Generic[Result]):
    """A method, with its options as fields. A subclass needs a `name`, `compute` and `record`.

    Both take a frame, a mask of the selected atoms or None for all of them, and the number of threads.
    """

    name: ClassVar[str]
    """The name in results files."""
    references: ClassVar[tuple[str, ...]] = ()
    """The publications, for the docstrings."""
    suited_dimensions: ClassVar[tuple[int, ...]] = (2, 3)
    """The numbers of dimensions in which the results mean something."""
    finds_lines: ClassVar[bool] = False
    """Whether its records have the tables of dislocation lines."""
    cutoff_was_found: ClassVar[bool] = False
    """Whether `settled` has put a length in the place of "auto"."""

    @abstractmethod
    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Result:
        """What the public function returns."""

    @abstractmethod
    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        """What the trajectory class and the command keep of a frame."""

    def compute_in_tiles(self, frame: Any) -> Result:
        """Like `compute`, for a `tiling.run.TiledFrame`. This suits a method whose result is its one per-atom array."""
        (values,) = frame.record(self).per_atom.values()
        return values

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A record's per-atom results as named, one-dimensional columns for a text file."""
        return dict(per_atom)

    def keywords(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A record's per-atom results under the names that selections know them by."""
        return {"structure" if name == "labels" else name: values for name, values in self.columns(per_atom).items()}

    def label_names(self) -> dict[str, dict[int, str]]:
        """For each keyword whose values are labels, the name of each label."""
        return {"structure": self.legend.name_of}

    def table_row(self, summary: dict[str, Any]) -> dict[str, Any]:
        """The columns that the command prints, from a record's summary."""
        return flattened(summary)

    def options(self) -> dict[str, Any]:
        """The options as JSON can hold them, for the results file."""
        return {name: getattr(self, name) for name in self.declared()}

    @property
    def function_name(self) -> str:
        """The name of the public function, for messages."""
        return self.name

    @property
    def legend(self) -> Legend:
        """The structures that the method's labels stand for."""
        return STANDARD_LEGEND

    @property
    def needs_species(self) -> bool:
        """Whether the method reads `Frame.species`, which takes time to fill in and is otherwise None."""
        return False

    @property
    def files_read(self) -> tuple[Path, ...]:
        """The files that its options were read from, such as a reference or a template. No output may replace one."""
        return ()

    def needs_first_frame(self) -> bool:
        """Whether a run must call `settled` before it starts."""
        return getattr(self, "cutoff", None) == "auto"

    def settled(self, first: Frame, n_threads: int) -> Self:
        """The method with what it takes from a trajectory's first frame filled in."""
        return self.with_values(cutoff=once(automatic_cutoff, first, n_threads), cutoff_was_found=True)

    def for_ids(self, ids: np.ndarray | None) -> Self:
        """The method for a frame whose atoms have these ids, if it matches them with other atoms."""
        return self

    def follower(self) -> Follower | None:
        """A new follower, if a frame's results depend on the frames before it."""
        return None

    def mapped(self, change: Callable[[Any], Any]) -> Self:
        """The method after a change, which a method that consists of several passes on to each of them."""
        return change(self)

    def with_values(self, **values: Any) -> Self:
        """A copy with some options replaced by values that were derived from the atoms, and need no check."""
        changed = copy.copy(self)
        vars(changed).update(values)
        return changed


def length_for(cutoff: Cutoff, frame: Frame, n_threads: int) -> float:
    """The cutoff itself or, if it is a word, the automatic one."""
    return cutoff if isinstance(cutoff, float) else once(automatic_cutoff, frame, n_threads)
