"""Chemical short-range order, shell by shell."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame, PbcOption
from rlsanalysis.method import Method
from rlsanalysis.options.declaration import Kind, option
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import checked_length, integer, or_none, words_in
from rlsanalysis.order.warren_cowley import (
    InseparableShells,
    WarrenCowley,
    frame_with_shells,
    species_of,
    undetermined,
    warren_cowley,
)
from rlsanalysis.record import Record
from rlsanalysis.runtime.messages import warn_caller

# The first two shells can be separated in fcc, bcc and hcp up to the melting point.
_USUAL_SHELLS = 2
# Further out, the shells of most crystals are too close together to be told apart.
_MOST_SHELLS = 6


def _checked_limits(name: str, value: Any) -> tuple[float, ...]:
    """One length, or several in increasing order."""
    given = value.tolist() if isinstance(value, np.ndarray) else value
    lengths = given if isinstance(given, list | tuple) else [given]
    limits = tuple(float(checked_length(name, length)) for length in lengths)
    if not limits or any(outer <= inner for inner, outer in itertools.pairwise(limits)):
        raise InputError(f"{name}={value!r} is not valid: give the distance at which each shell ends, nearest first.")
    return limits


def _lengths_in(text: str) -> list[float]:
    return [float(word) for word in words_in(text)]


_LIMITS = Kind("sequence of float", _checked_limits, parse=_lengths_in, metavar="LENGTHS", spelling="3.1 or 3.1,4.0")


@dataclass(frozen=True, kw_only=True)
class ChemicalOrder(Method[WarrenCowley]):
    """The Warren-Cowley parameters."""

    name: ClassVar = "short_range_order"
    references: ClassVar = (
        'J. M. Cowley, "An approximate theory of order in alloys", Physical Review 77, 669 (1950).',
    )

    n_shells: int | None = option(
        None,
        or_none(integer(1, _MOST_SHELLS)),
        "The number of shells of neighbours. By default there are two, or one for each of the limits.",
    )
    limits: Sequence[float] | None = option(
        None,
        or_none(_LIMITS),
        "The distance at which each shell ends, which a liquid or a glass needs. By default the shells of a crystal "
        "are found in each frame, after denoising.",
    )
    species: tuple[str, ...] | None = None
    """Those of a trajectory's first frame, so that every frame has the same columns."""

    def check_together(self) -> dict[str, Any]:
        if self.limits is None:
            return {"n_shells": self.n_shells or _USUAL_SHELLS}
        if self.n_shells not in (None, len(self.limits)):
            raise InputError(f"n_shells={self.n_shells} contradicts limits={list(self.limits)}. Give only one of them.")
        return {}

    @property
    def needs_species(self) -> bool:
        return True

    def needs_first_frame(self) -> bool:
        return True

    def settled(self, first: Frame, n_threads: int) -> Self:
        return self.with_values(species=species_of(first))

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> WarrenCowley:
        species = self.species or species_of(frame)
        limits = self.limits
        if limits is None:
            assert self.n_shells is not None
            frame, limits = frame_with_shells(frame, selected, self.n_shells, n_threads)
        return warren_cowley(frame, species, limits, selected, n_threads)

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        try:
            found = self.compute(frame, selected, n_threads)
        except InseparableShells as error:
            # A crystal that melts during a run must not cost the results of its other frames.
            warn_caller(f"The short-range order of a frame is NaN. {error}")
            assert self.n_shells is not None
            found = undetermined(frame, self.species or species_of(frame), self.n_shells)
        summary = {"concentration": dict(zip(found.species, found.concentrations.tolist(), strict=True))}
        pairs = _pair_names(itertools.product(found.species, repeat=2))
        for shell, alpha in enumerate(found.alpha):
            summary[f"shell{shell + 1}"] = {
                "limit": float(found.limits[shell]),
                "neighbors": float(found.coordination[shell]),
                **dict(zip(pairs, alpha.ravel().tolist(), strict=True)),
            }
        return Record(summary, {}, {"alpha": found.alpha, "limits": found.limits, "coordination": found.coordination})

    def table_row(self, summary: dict[str, Any]) -> dict[str, Any]:
        """Each pair of species is printed in one order only, which keeps the table narrow."""
        pairs = _pair_names(itertools.combinations_with_replacement(summary["concentration"], 2))
        row = {"atoms": summary["n_atoms"]}
        shells = [values for key, values in summary.items() if key.startswith("shell")]
        for number, shell in enumerate(shells, start=1):
            row[f"limit_{number}"] = shell["limit"]
            row[f"neighbors_{number}"] = f"{shell['neighbors']:.2f}"
            row.update({f"{pair}_{number}": f"{shell[pair]:.4f}" for pair in pairs})
        return row


def _pair_names(pairs: Iterable[tuple[str, ...]]) -> list[str]:
    return [f"{centre}-{neighbor}" for centre, neighbor in pairs]


@documented(ChemicalOrder)
def short_range_order(
    atoms: Any,
    *,
    n_shells: int | None = None,
    limits: Sequence[float] | None = None,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> WarrenCowley:
    r"""Compute the Warren-Cowley parameters of chemical short-range order, for each shell of neighbours.

    .. math:: \alpha_{ij}^{(m)} = 1 - \frac{p_{ij}^{(m)}}{c_j}

    Here p is the fraction of species j among the neighbours in shell m of the atoms of species i, and c_j is the
    fraction of species j among all atoms. α is 0 in a random solution, negative where j gathers around i, and positive
    where j avoids i. `select` picks the central atoms.

    Returns
    -------
    WarrenCowley
        A named tuple of `alpha`, with the shape (n_shells, n_species, n_species), the `species` and their
        `concentrations`, and each shell's `limits` and `coordination`.

    Raises
    ------
    InputError
        If there are fewer than two species, or if no `limits` are given and the shells cannot be separated.

    See Also
    --------
    ShortRangeOrder : The same for a trajectory.

    Examples
    --------
    In B2 NiAl, every first neighbour of Al is Ni, and no second neighbour is.

    >>> from ase.build import bulk
    >>> atoms = bulk("NiAl", "cesiumchloride", a=2.88) * 6
    >>> atoms.rattle(0.12)
    >>> short_range_order(atoms).alpha[:, 0, 1].tolist()
    [-1.0, 1.0]
    """
    method = ChemicalOrder(n_shells=n_shells, limits=limits)
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types)


@documented(ChemicalOrder)
class ShortRangeOrder(TrajectoryAnalysis):
    """Compute the Warren-Cowley parameters of chemical short-range order, in each frame of a trajectory.

    A frame whose shells cannot be separated gets NaN, and a warning.

    A Universe has one set of types for all frames. If a Monte Carlo run swaps them, use the command, or call
    `short_range_order` on each frame from `iter_frames`.

    Attributes
    ----------
    results.alpha : (n_frames, n_shells, n_species, n_species) ndarray
        The parameters. The third index is the species of the central atom, and the fourth that of its neighbour.
    results.species : tuple of str
        The species of the first frame.
    results.concentration : dict of (n_frames,) ndarray
        The fraction of all atoms that each species makes up.
    results.limits : (n_frames, n_shells) ndarray
        The distance at which each shell ends.
    results.coordination : (n_frames, n_shells) ndarray
        The mean number of neighbours in each shell.

    See Also
    --------
    short_range_order : The same for one configuration, with the formula.

    Examples
    --------
    >>> from ase.build import bulk
    >>> from rlsanalysis import load
    >>> atoms = bulk("NiAl", "cesiumchloride", a=2.88) * 4
    >>> results = ShortRangeOrder(load([atoms, atoms]), n_shells=3).run().results
    >>> results.species, results.alpha.shape
    (('Al', 'Ni'), (2, 3, 2, 2))
    """

    def __init__(
        self,
        atoms: Any,
        *,
        n_shells: int | None = None,
        limits: Sequence[float] | None = None,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        method = ChemicalOrder(n_shells=n_shells, limits=limits)
        super().__init__(atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=False)

    def _conclude(self) -> None:
        super()._conclude()
        self.results.species = tuple(self.results.concentration)
        for name in ("alpha", "limits", "coordination"):
            self.results[name] = np.array(self.results[name])
