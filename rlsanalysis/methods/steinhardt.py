"""Steinhardt's bond-orientational order parameters."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.methods.method import Method, Record, mean_of
from rlsanalysis.methods.options import MOST_NEAREST, Cutoff, checked_cutoff, checked_flag, checked_integer, length_for
from rlsanalysis.order import harmonics
from rlsanalysis.order.neighbors import NeighborRule
from rlsanalysis.order.steinhardt import SteinhardtResult, component_columns, invariant_columns, steinhardt_parameters

DEFAULT_DEGREES = (4, 6, 8, 10, 12)


@dataclass(frozen=True)
class OnNeighbors(Method):
    """Which neighbours count: the nnn nearest, those within a cutoff, or the nnn nearest within it.

    With neither, they are the Voronoi neighbours, which is what ``weighted=True`` asks for.
    """

    nnn: int | None
    cutoff: Cutoff | None

    @staticmethod
    def _checked_rule(nnn: Any, cutoff: Any) -> tuple[int | None, Cutoff | None]:
        if nnn is None and cutoff is None:
            raise InputError("nnn=None takes all neighbours within a cutoff, so give one: a length or 'auto'.")
        count = None if nnn is None else checked_integer("nnn", nnn, 1, MOST_NEAREST)
        return count, None if cutoff is None else checked_cutoff(cutoff, ("auto", "per-frame"))

    def neighbor_rule(self, frame: Frame, n_threads: int) -> NeighborRule:
        """The rule for one frame, with an automatic cutoff replaced by its length."""
        cutoff = None if self.cutoff is None else length_for(self.cutoff, frame, n_threads)
        return NeighborRule(self.nnn, cutoff)


@dataclass(frozen=True)
class BondOrder(OnNeighbors):
    name: ClassVar[str] = "steinhardt"
    degrees: tuple[int, ...]
    wl: bool
    wl_hat: bool
    components: int | None
    average: bool
    weighted: bool

    @classmethod
    def checked(cls, degrees: Any, nnn: Any, cutoff: Any, components: Any, **flags: Any) -> "BondOrder":
        given = list(degrees) if isinstance(degrees, Iterable) and not isinstance(degrees, str) else [degrees]
        chosen = tuple(checked_integer("degrees: l", degree, 0, harmonics.HIGHEST_DEGREE) for degree in given)
        if not chosen:
            raise InputError("degrees is empty. Give at least one, as in degrees=(4, 6).")
        if (
            components is not None
            and checked_integer("components", components, 0, harmonics.HIGHEST_DEGREE) not in chosen
        ):
            raise InputError(f"components={components} is not among the degrees {chosen}. Add it to them.")
        flags = {name: checked_flag(name, value) for name, value in flags.items()}
        if flags["weighted"] and (cutoff is not None or nnn not in (12, None)):
            raise InputError("weighted=True takes the Voronoi neighbours, so leave out nnn and cutoff.")
        rule = (None, None) if flags["weighted"] else cls._checked_rule(nnn, cutoff)
        return cls(*rule, degrees=chosen, components=None if components is None else int(components), **flags)

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> SteinhardtResult:
        return steinhardt_parameters(
            frame,
            self.neighbor_rule(frame, n_threads),
            selected,
            n_threads,
            degrees=self.degrees,
            wl=self.wl,
            wl_hat=self.wl_hat,
            components=self.components,
            average=self.average,
        )

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        found = self.compute(frame, selected, n_threads)
        means = {name: mean_of(values, selected) for name, values in invariant_columns(found)}
        arrays = {name: values for name, values in vars(found).items() if isinstance(values, np.ndarray)}
        return Record({"mean": means}, arrays)

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        arrays: dict[str, Any] = per_atom
        found = SteinhardtResult(self.degrees, **arrays)
        return dict(invariant_columns(found) + component_columns(found))
