"""The centrosymmetry parameter."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame, PbcOption
from rlsanalysis.method import Method
from rlsanalysis.options.declaration import Kind, option
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import MOST_NEAREST, checked_integer
from rlsanalysis.options.shared import Memory
from rlsanalysis.order.centrosymmetry import centrosymmetry_of
from rlsanalysis.record import Record, mean_of

_NEIGHBORS_IN = {"fcc": 12, "bcc": 8}


def _checked_even_count(name: str, value: Any) -> int:
    count = _NEIGHBORS_IN.get(value, value) if isinstance(value, str) else value
    if checked_integer(name, count, 2, MOST_NEAREST) % 2:
        raise InputError(f"{name}={value} is odd, but neighbours are paired. Give an even number, such as 12 or 8.")
    return int(count)


def _count_or_word(text: str) -> int | str:
    return int(text) if text.isdecimal() else text.lower()


@dataclass(frozen=True, kw_only=True)
class Csp(Method[np.ndarray]):
    """The centrosymmetry parameter."""

    name: ClassVar = "centrosymmetry"
    references: ClassVar = (
        'C. L. Kelchner, S. J. Plimpton and J. C. Hamilton, "Dislocation nucleation and defect structure during '
        'surface indentation", Physical Review B 58, 11085 (1998).',
    )

    nnn: Any = option(
        12,
        Kind('int, "fcc" or "bcc"', _checked_even_count, parse=_count_or_word, metavar="N"),
        "The number of nearest neighbours, which must be even. 'fcc' stands for 12, and 'bcc' for 8.",
    )

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> np.ndarray:
        return centrosymmetry_of(frame, self.nnn, selected, n_threads)

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        values = self.compute(frame, selected, n_threads)
        return Record({"mean": mean_of(values, selected)}, {"centrosymmetry": values})


@documented(Csp)
def centrosymmetry(
    atoms: Any,
    *,
    nnn: int | str = 12,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
    memory: Memory = None,
) -> np.ndarray:
    r"""Compute the centrosymmetry parameter of each atom, as LAMMPS's compute centro/atom does.

    It is the sum of the nnn / 2 smallest values of :math:`|\mathbf{R}_j + \mathbf{R}_k|^2` among all pairs of
    bonds to the `nnn` nearest neighbours.

    Returns
    -------
    (n_atoms,) ndarray
        The parameter, which is a length squared. It is 0 at a centre of inversion, outside the selection, and if
        there are fewer than `nnn` other atoms.

    See Also
    --------
    Centrosymmetry : The same for a trajectory.

    Examples
    --------
    Only the neighbours of a vacancy stand out.

    >>> from ase.build import bulk
    >>> copper = bulk("Cu", cubic=True) * 4
    >>> int((centrosymmetry(copper[1:]) > 1).sum())
    12
    """
    method = Csp(nnn=nnn)
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types, memory=memory)


@documented(Csp)
class Centrosymmetry(TrajectoryAnalysis):
    """Compute the centrosymmetry parameter of each atom, in each frame of a trajectory.

    Attributes
    ----------
    results.centrosymmetry : (n_frames, n_atoms) ndarray
        The parameter, which is a length squared.
    results.mean : (n_frames,) ndarray
        Its mean over the selected atoms.

    See Also
    --------
    centrosymmetry : The same for one configuration.

    Examples
    --------
    >>> from rlsanalysis import load, sample
    >>> results = Centrosymmetry(load(sample("emb_melt_fcc"))).run().results
    >>> results.centrosymmetry.shape
    (7, 2048)
    >>> bool(results.mean[-1] > 10 * results.mean[0])
    True
    """

    def __init__(
        self,
        atoms: Any,
        *,
        nnn: int | str = 12,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_values: bool = True,
        n_threads: int | None = None,
        memory: Memory = None,
        verbose: bool = False,
    ) -> None:
        method = Csp(nnn=nnn)
        super().__init__(
            atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=keep_values, memory=memory
        )
