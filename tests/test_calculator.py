import numpy as np
import pytest
from ase import units
from ase.build import bulk
from ase.calculators.calculator import PropertyNotImplementedError
from ase.calculators.emt import EMT
from ase.md.verlet import VelocityVerlet
from ase.optimize import FIRE
from samples import lattice, scaled

from rlsanalysis import InputError, RLSCalculator, classify


@pytest.mark.parametrize("unit", [1.0, 1e-16])
def test_results_are_cached_until_the_atoms_change(unit):
    atoms, calculator = scaled(lattice("fcc", 4), unit), RLSCalculator()
    assert calculator.get_property("structure", atoms, allow_calculation=False) is None
    assert calculator.get_property("structure", atoms).tolist() == [1] * 64
    calculator.get_property("counts", atoms).clear()
    assert calculator.get_property("counts", atoms, allow_calculation=False)["fcc"] == 64
    atoms.positions[0, 0] += 0.5 * unit
    assert calculator.calculation_required(atoms, ["structure"])
    assert np.array_equal(calculator.get_property("structure", atoms), classify(atoms).labels)
    assert calculator.get_property("structure", atoms)[0] == 0


def test_options_can_be_changed_and_are_checked():
    atoms, calculator = lattice("fcc", 2), RLSCalculator(select=[0])
    assert calculator.get_property("counts", atoms)["fcc"] == 1
    calculator.set(cutoff=0.5)
    assert calculator.get_property("counts", atoms)["fcc"] == 0
    with pytest.raises(InputError, match="'cutof' is not an option"):
        calculator.set(cutof=1.2)
    with pytest.raises(InputError, match="cutoff=-1"):
        RLSCalculator(cutoff=-1)
    with pytest.raises(PropertyNotImplementedError):
        calculator.get_property("energy", atoms)


def test_observer_follows_a_quench_and_a_heating_beside_the_energy_calculator():
    atoms = bulk("Cu", cubic=True) * 3
    atoms.calc = energy = EMT()
    atoms.set_velocities(np.random.default_rng(0).normal(0, 0.12, (len(atoms), 3)))
    observer = RLSCalculator().observer(atoms)
    dynamics = VelocityVerlet(atoms, 4 * units.fs)
    dynamics.attach(observer, interval=4)
    dynamics.run(8)
    assert len(observer.fractions["fcc"]) == 3
    assert observer.fractions["fcc"][0] == 1 > 0.5 > observer.fractions["fcc"][-1]
    optimiser = FIRE(atoms, logfile=None)
    optimiser.attach(observer)
    optimiser.run(fmax=0.3)
    table = observer.to_dataframe()
    assert table["fcc"].iloc[-1] == 1
    assert table["cutoff"].nunique() == 1
    assert atoms.calc is energy


def test_properties_can_be_asked_for_together_and_exported():
    atoms = bulk("Mg")
    atoms.calc = RLSCalculator()
    assert len(atoms.calc.export_properties()) == 0
    properties = atoms.get_properties(["structure", "counts"])
    assert properties["structure"].tolist() == [2, 2]
    properties["counts"].clear()
    exported = atoms.calc.export_properties()
    assert exported["counts"]["hcp"] == 2
    assert set(exported) == set(RLSCalculator.implemented_properties)
    with pytest.raises(PropertyNotImplementedError, match="energy"):
        atoms.get_properties(["energy"])
