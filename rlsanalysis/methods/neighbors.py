"""The base of the order parameters whose neighbours the user chooses."""

from dataclasses import dataclass
from typing import Any

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.method import AUTOMATIC_CUTOFF_HELP, Method, Result, length_for
from rlsanalysis.options.declaration import option
from rlsanalysis.options.kinds import FLAG, MOST_NEAREST, Cutoff, integer, length, or_none
from rlsanalysis.order.neighbors import NeighborRule

NEIGHBOR_COUNT = or_none(integer(1, MOST_NEAREST))._replace(spelling="12 or none")
NEIGHBOR_COUNT_HELP = "The number of nearest neighbours. None takes all within the cutoff."


@dataclass(frozen=True, kw_only=True)
class OnNeighbors(Method[Result]):
    """A method on the `nnn` nearest neighbours, on those within a cutoff, or on the `nnn` nearest within it."""

    nnn: Any = option(12, NEIGHBOR_COUNT, NEIGHBOR_COUNT_HELP)
    cutoff: Cutoff | None = option(
        None,
        or_none(length("auto", "per-frame")),
        f"No neighbour is further than this. By default there is no limit. {AUTOMATIC_CUTOFF_HELP}",
    )

    def check_together(self) -> dict[str, Any]:
        if self.nnn is None and self.cutoff is None:
            raise InputError("nnn=None takes all neighbours within a cutoff, so give one: a length or 'auto'.")
        return {}

    def neighbor_rule(self, frame: Frame, n_threads: int) -> NeighborRule:
        """The rule for one frame, with an automatic cutoff replaced by its length."""
        cutoff = None if self.cutoff is None else length_for(self.cutoff, frame, n_threads)
        return NeighborRule(self.nnn, cutoff)


@dataclass(frozen=True, kw_only=True)
class OnWeightedNeighbors(OnNeighbors[Result]):
    """A method that can take the Voronoi neighbours instead. It then has neither `nnn` nor a cutoff."""

    weighted: bool = option(
        False,
        FLAG,
        "Use the Voronoi neighbours, each weighted by the area of its face or, in two dimensions, by the length of its "
        "side. An atom with an open cell has none.",
    )

    def check_together(self) -> dict[str, Any]:
        if not self.weighted:
            return super().check_together()
        if self.cutoff is not None or self.nnn not in (self.declared()["nnn"].default, None):
            raise InputError("weighted=True takes the Voronoi neighbours, so leave out nnn and cutoff.")
        return {"nnn": None}
