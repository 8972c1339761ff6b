"""The order parameters for one configuration."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rlsanalysis.frame import PbcOption
from rlsanalysis.io.arguments.configuration import configuration
from rlsanalysis.methods.hexatic import HexaticOrder
from rlsanalysis.methods.method import Method
from rlsanalysis.methods.options import Cutoff
from rlsanalysis.methods.scalars import BondSignatures, Cna, Cnp, Csp
from rlsanalysis.methods.solid import SolidBonds
from rlsanalysis.methods.steinhardt import DEFAULT_DEGREES, BondOrder
from rlsanalysis.order.solid import SolidClusterResult
from rlsanalysis.order.steinhardt import SteinhardtResult
from rlsanalysis.runtime.threads import thread_count


def cnp(
    atoms: Any,
    *,
    cutoff: Cutoff = "auto",
    select: Any = None,
    pbc: PbcOption = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> np.ndarray:
    """The common neighbourhood parameter of each atom, as LAMMPS's compute cnp/atom has it, in length squared.

    ``Q_i = (1 / n_i) sum_j |sum_k (R_ik + R_jk)|**2``, over the n_i neighbours j within the cutoff and the neighbours
    k that they have in common with i (Tsuzuki, Branicio and Rino, Comput. Phys. Commun. 177, 518, 2007). It is 0
    for an atom with no neighbours and outside the selection. See `recommended_cutoff`, and `classify` for the
    options.
    """
    return _per_atom(Cnp.checked(cutoff), atoms, select, pbc, dimensions, n_threads)


def centrosymmetry(
    atoms: Any,
    *,
    nnn: int | str = 12,
    select: Any = None,
    pbc: PbcOption = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> np.ndarray:
    """The centrosymmetry parameter of each atom, as LAMMPS's compute centro/atom has it, in length squared.

    It is the sum of the nnn / 2 smallest ``|R_j + R_k|**2`` among all pairs of the `nnn` nearest neighbours ("fcc" is
    12, and "bcc" 8), after Kelchner, Plimpton and Hamilton (1998). It is 0 outside the selection and if there are
    not that many other atoms. The other options are those of `classify`.
    """
    return _per_atom(Csp.checked(nnn), atoms, select, pbc, dimensions, n_threads)


def cna(
    atoms: Any,
    *,
    cutoff: Cutoff = "adaptive",
    select: Any = None,
    pbc: PbcOption = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> np.ndarray:
    """Each atom's `Structure` by common neighbour analysis: FCC, HCP, BCC, ICO or OTHER.

    A length or "auto" gives the conventional analysis of LAMMPS's compute cna/atom, and "adaptive" that of
    Stukowski (2012), as in OVITO. The other options are those of `classify`.
    """
    return _per_atom(Cna.checked(cutoff), atoms, select, pbc, dimensions, n_threads)


def cna_signatures(
    atoms: Any,
    *,
    cutoff: Cutoff = "adaptive",
    select: Any = None,
    pbc: PbcOption = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> BondSignatures:
    """The three indices behind `cna` for each bond of each selected atom, as a named tuple (`pairs`, `indices`).

    With "adaptive", an atom's bonds are those to its 12 nearest neighbours, or to 14 if that makes it bcc.
    """
    method = Cna.checked(cutoff)
    threads = thread_count(n_threads)
    frame, selected = configuration(atoms, select, pbc, dimensions)
    return method.signatures(frame, selected, threads)


def _per_atom(
    method: Method, atoms: Any, select: Any, pbc: PbcOption, dimensions: int | None, n_threads: int | None
) -> np.ndarray:
    """The result of a method that has one per-atom array."""
    threads = thread_count(n_threads)
    frame, selected = configuration(atoms, select, pbc, dimensions)
    (values,) = method.record(frame, selected, threads).per_atom.values()
    return values


def steinhardt(
    atoms: Any,
    *,
    degrees: int | Iterable[int] = DEFAULT_DEGREES,
    nnn: int | None = 12,
    cutoff: Cutoff | None = None,
    wl: bool = False,
    wl_hat: bool = False,
    components: int | None = None,
    average: bool = False,
    weighted: bool = False,
    select: Any = None,
    pbc: PbcOption = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> SteinhardtResult:
    """Bond-orientational order parameters, as the manual of LAMMPS's compute orientorder/atom defines them.

    With q_lm the mean of Y_lm over an atom's bonds, ``Q_l = sqrt(4 pi / (2 l + 1) sum_m |q_lm|**2)`` (Steinhardt,
    Nelson and Ronchetti, Phys. Rev. B 28, 784, 1983). Everything is 0 outside the selection, and for an atom with
    no neighbours or with fewer than `nnn`. Ŵ_l and the components are 0 where Q_l is below 1e-5.

    Parameters
    ----------
    degrees : int or sequence of int
        From 0 to 40.
    nnn : int or None
        The number of nearest neighbours, up to 200; None for all within the cutoff.
    cutoff : float or "auto", optional
        No neighbour is further than this. By default there is no limit.
    wl, wl_hat : bool
        Also compute the third-order invariants W_l, and the normalised Ŵ_l.
    components : int, optional
        Also return the normalised q_lm of this degree, which must be among `degrees`.
    average : bool
        Average q_lm over each atom and its neighbours first (Lechner and Dellago, 2008).
    weighted : bool
        Use the Voronoi neighbours, each weighted by the area of its face (Mickel and others, 2013). An atom with
        an open cell has none.
    atoms, select, pbc, dimensions, n_threads
        As for `classify`.

    Examples
    --------
    >>> from ase.build import bulk
    >>> steinhardt(bulk("Cu"), degrees=(4, 6)).q.round(5).tolist()
    [[0.19094, 0.57452]]
    """
    method = BondOrder.checked(
        degrees, nnn, cutoff, components, wl=wl, wl_hat=wl_hat, average=average, weighted=weighted
    )
    threads = thread_count(n_threads)
    frame, selected = configuration(atoms, select, pbc, dimensions)
    return method.compute(frame, selected, threads)


def hexatic(
    atoms: Any,
    *,
    k: int = 6,
    nnn: int | str | None = "k",
    cutoff: Cutoff | None = None,
    weighted: bool = False,
    select: Any = None,
    pbc: PbcOption = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> np.ndarray:
    r"""The k-fold bond-orientational order parameter of each atom of a two-dimensional system.

    .. math:: \psi_k = \frac{1}{n} \sum_{j=1}^{n} e^{i k \theta_j}

    The sum is over the atom's n neighbours, and θ_j is the angle between the x axis and the bond. As in LAMMPS's
    compute hexorder/atom, a bond points from the neighbour to the atom. For odd k, freud has the opposite sign.

    Parameters
    ----------
    atoms : ase.Atoms, MDAnalysis.Universe or AtomGroup
        One layer in the xy plane. Flat atoms that are not periodic along z need no ``dimensions=2``.
        Three-dimensional input is refused.
    k : int
        The symmetry: 6 for a triangular lattice, 4 for a square one, and 3 for a honeycomb.
    nnn : int, "k" or None
        The number of nearest neighbours, up to 200. By default it is `k`. None takes all within the cutoff.
    cutoff : float or "auto", optional
        No neighbour is further than this. By default there is no limit.
    weighted : bool
        Use the Voronoi neighbours, each weighted by the length of its side. An atom with an open cell has none.
    select, pbc, dimensions, n_threads
        As for `classify`.

    Returns
    -------
    (n_atoms,) complex ndarray
        The magnitude is 1 for perfect k-fold order, and the phase is k times the angle of the local lattice. The
        value is 0 outside the selection, and for an atom with no neighbours or with fewer than `nnn`.

    References
    ----------
    D. R. Nelson and B. I. Halperin, Phys. Rev. B 19, 2457 (1979).

    Examples
    --------
    >>> from ase.build import fcc111
    >>> psi = hexatic(fcc111("Cu", (4, 4, 1)))
    >>> print(abs(psi.mean()).round(6))
    1.0
    """
    method = HexaticOrder.checked(k, nnn, cutoff, weighted)
    threads = thread_count(n_threads)
    frame, selected = configuration(atoms, select, pbc, dimensions, method)
    return method.compute(frame, selected, threads)


def solid_clusters(
    atoms: Any,
    *,
    degree: int = 6,
    threshold: float = 0.7,
    min_bonds: int = 7,
    nnn: int | None = 12,
    cutoff: Cutoff | None = None,
    select: Any = None,
    pbc: PbcOption = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> SolidClusterResult:
    """Solid-like atoms and their clusters (ten Wolde, Ruiz-Montero and Frenkel, J. Chem. Phys. 104, 9932, 1996).

    A bond is solid-like if the scalar product of its atoms' normalised q_lm exceeds `threshold`, and an atom if it
    has at least `min_bonds` such bonds. Solid-like neighbours belong to one cluster. The result has `n_bonds`,
    `ids`, `sizes` and `largest`. The other options are those of `steinhardt`.

    In two dimensions the product is the cosine of the difference between the phases of the two atoms' ψ_l (see
    `hexatic`). The defaults suit three dimensions and are refused there: give, for example, nnn=6 and min_bonds=5.
    """
    method = SolidBonds.checked(degree, threshold, min_bonds, nnn, cutoff)
    threads = thread_count(n_threads)
    frame, selected = configuration(atoms, select, pbc, dimensions)
    return method.compute(frame, selected, threads)
