"""Steinhardt's bond-orientational order parameters: the rotational invariants of each atom's q_lm.

The q_lm of a bundle of atoms are reduced to their invariants at once, so those of a whole frame are held only when
they have to be averaged over neighbours.
"""

import math
from dataclasses import dataclass

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Bundle
from rlsanalysis.order import harmonics
from rlsanalysis.order.neighbors import NeighborRule, for_each_bundle
from rlsanalysis.order.pooling import all_harmonics, averaged
from rlsanalysis.order.wigner import third_order_invariant
from rlsanalysis.runtime.threads import over_range


@dataclass(frozen=True, eq=False)
class SteinhardtResult:
    """The bond-orientational order parameters of each atom, as `steinhardt` returns them.

    Attributes
    ----------
    degrees : tuple of int
        The degree l of each column, in the order in which they were asked for.
    q : (n_atoms, n_degrees) ndarray
        The second-order invariants Q_l.
    w : (n_atoms, n_degrees) ndarray or None
        The third-order invariants W_l, with ``wl=True``.
    w_hat : (n_atoms, n_degrees) ndarray or None
        The normalised third-order invariants Ŵ_l, with ``wl_hat=True``.
    components : (n_atoms, 2 l + 1) complex ndarray or None
        The normalised q_lm for m = -l ... l, with ``components=l``.
    dimensions : int
        2 for a two-dimensional system, otherwise 3.

    References
    ----------
    P. Steinhardt, D. Nelson and M. Ronchetti, "Bond-orientational order in liquids and glasses", Physical Review B
    28, 784 (1983).

    Examples
    --------
    >>> from ase.build import bulk
    >>> from rlsanalysis import steinhardt
    >>> found = steinhardt(bulk("Cu"), degrees=(4, 6), wl_hat=True)
    >>> found.q.round(4).tolist()
    [[0.1909, 0.5745]]
    >>> found.w_hat.round(4).tolist()
    [[-0.1593, -0.0132]]
    >>> found.w is None
    True
    """

    degrees: tuple[int, ...]
    q: np.ndarray
    w: np.ndarray | None = None
    w_hat: np.ndarray | None = None
    components: np.ndarray | None = None
    dimensions: int = 3

    def to_array(self) -> np.ndarray:
        """Put the results side by side, as LAMMPS's compute orientorder/atom does.

        Returns
        -------
        (n_atoms, n_columns) ndarray
            Q_l, W_l and Ŵ_l for each degree, and then the real and the imaginary part of each component. What was not
            asked for has no columns.
        """
        return np.column_stack([values for _, values in invariant_columns(self) + component_columns(self)])


def invariant_columns(result: SteinhardtResult) -> list[tuple[str, np.ndarray]]:
    """The name and the values of each invariant that was computed: "q4", "q6", "w4", "w_hat4" and so on."""
    columns = []
    for name, table in {"q": result.q, "w": result.w, "w_hat": result.w_hat}.items():
        if table is None:
            continue
        for column, degree in enumerate(result.degrees):
            columns.append((f"{name}{degree}", table[:, column]))
    return columns


def component_columns(result: SteinhardtResult) -> list[tuple[str, np.ndarray]]:
    """The name and the values of both parts of each component: "re_m1" and "im_m1" for m = -1, "re_p0" and so on."""
    if result.components is None:
        return []
    degree = result.components.shape[1] // 2
    columns = []
    for m, values in enumerate(result.components.T, start=-degree):
        order = f"m{-m}" if m < 0 else f"p{m}"
        columns.append((f"re_{order}", values.real))
        columns.append((f"im_{order}", values.imag))
    return columns


def steinhardt_parameters(
    frame: Frame,
    rule: NeighborRule,
    selected: np.ndarray | None,
    n_threads: int,
    *,
    degrees: tuple[int, ...],
    wl: bool,
    wl_hat: bool,
    components: int | None,
    average: bool,
) -> SteinhardtResult:
    """The order parameters of the selected atoms, and zeros for the others. The options are those of `steinhardt`."""
    layout = harmonics.prepared(degrees)
    shape = (frame.n_atoms, len(degrees))
    result = SteinhardtResult(
        degrees=degrees,
        q=np.zeros(shape),
        w=np.zeros(shape) if wl else None,
        w_hat=np.zeros(shape) if wl_hat else None,
        components=None if components is None else np.zeros((frame.n_atoms, 2 * components + 1), complex),
        dimensions=frame.dimensions,
    )

    def store(atoms: np.ndarray, q_lm: np.ndarray) -> None:
        for column, degree in enumerate(degrees):
            half = harmonics.of_degree(q_lm, layout, degree)
            _store_invariants(result, atoms, column, half)
            if result.components is not None and degree == components:
                result.components[atoms] = _normalised_components(half, degree)

    def store_bundle(bundle: Bundle) -> None:
        store(bundle.atoms, harmonics.mean_harmonics(bundle, layout))

    if not average:
        for_each_bundle(frame, rule, selected, store_bundle, n_threads)
        return result

    all_q_lm, all_links = all_harmonics(frame, rule, layout, n_threads)

    def store_averages(begin: int, end: int) -> None:
        for links in all_links[begin:end]:
            kept = slice(None) if selected is None else selected[links.atoms]
            store(links.atoms[kept], averaged(all_q_lm, links)[kept])

    over_range(store_averages, len(all_links), n_threads, smallest=1)
    return result


def _store_invariants(result: SteinhardtResult, atoms: np.ndarray, column: int, half: np.ndarray) -> None:
    """Fill in Q_l for some atoms and one degree, and W_l and Ŵ_l if the result has room for them."""
    degree = result.degrees[column]
    result.q[atoms, column] = math.sqrt(4 * math.pi / (2 * degree + 1)) * harmonics.norm(half)
    if result.w is None and result.w_hat is None:
        return
    w = third_order_invariant(half)
    if result.w is not None:
        result.w[atoms, column] = w
    if result.w_hat is not None:
        result.w_hat[atoms, column] = w * harmonics.inverse_norm(half) ** 3


def _normalised_components(half: np.ndarray, degree: int) -> np.ndarray:
    """The unit vectors of the orders m = -l ... l, with the signs that LAMMPS gives them."""
    # LAMMPS's bonds point from the neighbour to the atom, which reverses the odd degrees.
    parity = (-1) ** degree
    return harmonics.with_negative_orders(half) * parity * harmonics.inverse_norm(half)[:, None]
