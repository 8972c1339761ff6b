"""Steinhardt's bond-orientational order parameters."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Batch, Bundle, bundled, nearest_n, within_cutoff
from rlsanalysis.methods.method import Method, Record, mean_of
from rlsanalysis.methods.options import MOST_NEAREST, Cutoff, checked_cutoff, checked_flag, checked_integer, length_for
from rlsanalysis.order import harmonics
from rlsanalysis.order.pooling import Links, averaged
from rlsanalysis.order.shells import ShellCheck
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.tessellation import face_bundles

DEFAULT_DEGREES = (4, 6, 8, 10, 12)
# A Q_l below this is zero by symmetry, up to the rounding of float32 positions, and gives no direction to normalise.
_ZERO_Q = 1e-5


@dataclass(frozen=True, eq=False)
class SteinhardtResult:
    """Per-atom order parameters. Those that were not asked for are None.

    Attributes
    ----------
    degrees : tuple of int
    q, w, w_hat : (n_atoms, n_degrees) ndarray
    components : (n_atoms, 2 l + 1) complex ndarray
        The normalised q_lm for m = -l ... l.
    dimensions : int
        Of the system, 2 or 3.
    """

    degrees: tuple[int, ...]
    q: np.ndarray
    w: np.ndarray | None = None
    w_hat: np.ndarray | None = None
    components: np.ndarray | None = None
    dimensions: int = 3

    def _named_columns(self) -> list[tuple[str, np.ndarray]]:
        tables = {"q": self.q, "w": self.w, "w_hat": self.w_hat}
        columns = [
            (f"{name}{degree}", table[:, k])
            for name, table in tables.items()
            if table is not None
            for k, degree in enumerate(self.degrees)
        ]
        if self.components is not None:
            for m, values in enumerate(self.components.T, -(self.components.shape[1] // 2)):
                order = f"m{abs(m)}" if m < 0 else f"p{m}"
                columns += [(f"re_{order}", values.real), (f"im_{order}", values.imag)]
        return columns

    def to_array(self) -> np.ndarray:
        """The columns of LAMMPS's compute orientorder/atom: Q, W, Ŵ, then Re and Im of each component."""
        return np.column_stack([values for _, values in self._named_columns()])


@dataclass(frozen=True)
class OnNeighbors(Method):
    """Which neighbours count: the nnn nearest, those within a cutoff, or the nnn nearest within it."""

    nnn: int | None
    cutoff: Cutoff | None

    @staticmethod
    def _checked_rule(nnn: Any, cutoff: Any) -> tuple[int | None, Cutoff | None]:
        if nnn is None and cutoff is None:
            raise InputError("nnn=None takes all neighbours within a cutoff, so give one: a length or 'auto'.")
        count = None if nnn is None else checked_integer("nnn", nnn, 1, MOST_NEAREST)
        return count, None if cutoff is None else checked_cutoff(cutoff, ("auto", "per-frame"))

    def _bundles(
        self, frame: Frame, selected: np.ndarray | None, consume: Callable[[Bundle], None], n_threads: int
    ) -> None:
        """Pass the neighbours of the selected atoms to `consume`, in batches and from any thread."""
        cutoff = None if self.cutoff is None else length_for(self.cutoff, frame, n_threads)
        if self.nnn is None:
            assert cutoff
            within_cutoff(frame, cutoff, selected, lambda batch: consume(bundled(frame, batch)), n_threads)
            return
        shells = ShellCheck(frame, self.nnn, selected)

        def convert(batch: Batch) -> None:
            shells.look_at(batch.grid)
            consume(bundled(frame, batch))

        nearest_n(frame, self.nnn, cutoff, selected, convert, n_threads)
        shells.give_hint()

    def _all_harmonics(
        self, frame: Frame, degrees: harmonics.Degrees, n_threads: int
    ) -> tuple[np.ndarray, list[Links]]:
        """Every atom's q_lm, and who its neighbours are, for the methods that need a second pass."""
        q, links = np.zeros((frame.n_atoms, degrees.n_columns), complex), []

        def keep(bundle: Bundle) -> None:
            q[bundle.atoms] = harmonics.mean_harmonics(bundle, degrees)
            links.append(Links(bundle.atoms, bundle.first, bundle.others))

        self._bundles(frame, None, keep, n_threads)
        return q, links


def inverse_norm(half: np.ndarray) -> np.ndarray:
    length = harmonics.norm(half)
    smallest = _ZERO_Q * math.sqrt((2 * half.shape[1] - 1) / (4 * math.pi))
    return np.divide(1, length, out=np.zeros_like(length), where=length > smallest)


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

    def _bundles(
        self, frame: Frame, selected: np.ndarray | None, consume: Callable[[Bundle], None], n_threads: int
    ) -> None:
        (face_bundles if self.weighted else super()._bundles)(frame, selected, consume, n_threads)

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> SteinhardtResult:
        degrees, shape = harmonics.prepared(self.degrees), (frame.n_atoms, len(self.degrees))
        q, w, w_hat = (np.zeros(shape) if wanted else None for wanted in (True, self.wl, self.wl_hat))
        assert q is not None
        components = None if self.components is None else np.zeros((frame.n_atoms, 2 * self.components + 1), complex)

        def reduce(atoms: np.ndarray, rows: np.ndarray) -> None:
            for k, degree in enumerate(self.degrees):
                half = harmonics.of_degree(rows, degrees, degree)
                q[atoms, k] = math.sqrt(4 * math.pi / (2 * degree + 1)) * harmonics.norm(half)
                invariant = harmonics.third_order_invariant(half) if self.wl or self.wl_hat else 0
                if w is not None:
                    w[atoms, k] = invariant
                if w_hat is not None:
                    w_hat[atoms, k] = invariant * inverse_norm(half) ** 3
                if components is not None and degree == self.components:
                    # LAMMPS's bonds point from the neighbour to the atom, which reverses the odd degrees.
                    components[atoms] = (
                        harmonics.with_negative_orders(half) * (-1) ** degree * inverse_norm(half)[:, None]
                    )

        if not self.average:
            self._bundles(frame, selected, lambda b: reduce(b.atoms, harmonics.mean_harmonics(b, degrees)), n_threads)
            return SteinhardtResult(self.degrees, q, w, w_hat, components, frame.dimensions)
        everything, links = self._all_harmonics(frame, degrees, n_threads)

        def second_pass(begin: int, end: int) -> None:
            for part in links[begin:end]:
                kept = slice(None) if selected is None else selected[part.atoms]
                reduce(part.atoms[kept], averaged(everything, part)[kept])

        over_range(second_pass, len(links), n_threads, 1)
        return SteinhardtResult(self.degrees, q, w, w_hat, components, frame.dimensions)

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        found = self.compute(frame, selected, n_threads)
        means = {name: mean_of(values, selected) for name, values in found._named_columns() if name[0] in "qw"}
        arrays = {name: values for name, values in vars(found).items() if isinstance(values, np.ndarray)}
        return Record({"mean": means}, arrays)

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        arrays: dict[str, Any] = per_atom
        return dict(SteinhardtResult(self.degrees, **arrays)._named_columns())
