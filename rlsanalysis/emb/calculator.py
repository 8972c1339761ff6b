"""The ASE calculator of the model metal, which keeps a list of pairs from one step to the next."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator, all_changes

from rlsanalysis.emb.pairs import PairList
from rlsanalysis.emb.potential import RANGE, evaluate
from rlsanalysis.frame import make_frame, periodicity

# Pairs are listed out to this much beyond the range, which in fcc stops just short of the third shell.
_SKIN = 0.3


class EMB(Calculator):
    r"""The embedded-atom model metal of Stankovic, Kröger and Hess, in its reduced units.

    The energy is a sum over the pairs that are closer than :math:`h = 1.6`, and one over the atoms:

    .. math::

        E = \sum_{i<j} \left[3 (h - r_{ij})^4 - 4 (h - r_\mathrm{min}) (h - r_{ij})^3\right]
          + \sum_i \left[(\rho_i - 1)^2 - (w(0) - 1)^2\right]

    The pair term has its minimum at :math:`r_\mathrm{min} = 2^{1/6}`. The density :math:`\rho_i` is the sum of Lucy's
    weight over the atom's neighbours and the atom itself:

    .. math:: w(r) = \frac{105}{16 \pi h^3} \left(1 + \frac{3 r}{h}\right) \left(1 - \frac{r}{h}\right)^3

    The calculator gives the energy, the energy per atom, the forces and, if the cell has a volume, the stress. Every
    element is the same to this model. For dynamics in the paper's units, give the atoms a mass of 1.

    References
    ----------
    I. Stankovic, M. Kröger and S. Hess, "Recognition and analysis of local structure in polycrystalline
    configurations", Computer Physics Communications 145, 371-384 (2002).

    Examples
    --------
    The energy per atom of fcc at a density of 1:

    >>> from ase.build import bulk
    >>> from rlsanalysis import EMB
    >>> crystal = bulk("X", "fcc", a=4 ** (1 / 3))
    >>> crystal.calc = EMB()
    >>> round(crystal.get_potential_energy(), 4)
    -0.5519
    """

    implemented_properties: ClassVar = ["energy", "free_energy", "energies", "forces", "stress"]

    def __init__(self) -> None:
        super().__init__()
        self._pairs: PairList | None = None

    def check_state(self, atoms: Atoms, tol: float = 0.0) -> list[str]:
        """Tell what has changed since the last calculation.

        This replaces ASE's own comparison, which is slow enough to matter in a step of molecular dynamics.

        Parameters
        ----------
        atoms : ase.Atoms
            The configuration to compare with the last one.
        tol : float
            Ignored, because any difference counts.

        Returns
        -------
        list of str
            Those of "positions", "cell" and "pbc" that differ, or all of ASE's names before the first calculation.
        """
        if self.atoms is None:
            return list(all_changes)
        return [
            name
            for name in ("positions", "cell", "pbc")
            if not np.array_equal(getattr(atoms, name), getattr(self.atoms, name))
        ]

    def get_potential_pressure(self, atoms: Atoms | None = None) -> float:
        """Compute the potential part of the pressure, which the paper's Fig. 3 shows.

        Parameters
        ----------
        atoms : ase.Atoms, optional
            The configuration, whose cell must have a volume. By default it is that of the last calculation.

        Returns
        -------
        float
            Minus the mean of the three normal stresses, with no kinetic term.
        """
        normal_stresses = self.get_property("stress", atoms)[:3]
        return -float(normal_stresses.mean())

    def calculate(
        self, atoms: Atoms | None = None, properties: Sequence[str] = ("energy",), system_changes: Any = all_changes
    ) -> None:
        """Fill `results` with every property. There is a stress only if the cell has a volume.

        Parameters
        ----------
        atoms : ase.Atoms, optional
            The configuration. By default it is that of the last calculation.
        properties : sequence of str
            What ASE asks for. All properties are computed together in any case.
        system_changes : list of str
            What ASE found to have changed. The calculator decides for itself whether its list of pairs still holds.
        """
        super().calculate(atoms, properties, system_changes)
        frame = make_frame(self.atoms.positions, self.atoms.cell.array, periodicity(self.atoms.pbc))
        if self._pairs is None or not self._pairs.holds_for(frame):
            self._pairs = PairList(frame, RANGE, _SKIN)
        found = evaluate(self._pairs.bonds_in(frame), frame.n_atoms)
        energy = float(found.energies.sum())
        self.results = {"energy": energy, "free_energy": energy, "energies": found.energies, "forces": found.forces}
        volume = abs(np.linalg.det(frame.cell))
        if volume != 0:
            self.results["stress"] = found.virial / volume
