"""pymatgen's structures and molecules."""

import numpy as np
import pytest
from test_arrays import species_of

from rlsanalysis import RLS, InputWarning, classify, iter_frames, load, tessellate

core = pytest.importorskip("pymatgen.core")

CUBE = core.Lattice.cubic(3.6)


def fcc(species="Cu"):
    return core.Structure.from_spacegroup("Fm-3m", CUBE, [species], [[0, 0, 0]]) * 3


def test_a_hexagonal_structure():
    lattice = core.Lattice.hexagonal(3.2, 5.2)
    magnesium = core.IStructure(lattice, ["Mg", "Mg"], [[1 / 3, 2 / 3, 0.25], [2 / 3, 1 / 3, 0.75]])
    assert classify(magnesium).counts["hcp"] == 2
    assert tessellate(magnesium).volumes.sum() == pytest.approx(magnesium.volume)
    assert classify(magnesium.cart_coords, cell=lattice).counts["hcp"] == 2


def test_boundaries_of_slabs_and_molecules():
    crystal = fcc()
    lattice = core.Lattice(crystal.lattice.matrix, pbc=(True, True, False))
    slab = core.Structure(lattice, crystal.species, crystal.frac_coords)
    assert classify(slab).counts["fcc"] == 72
    assert classify(slab, pbc=True).counts["fcc"] == 108
    assert classify(core.Molecule(crystal.species, crystal.cart_coords)).counts["fcc"] == 32


def test_elements_without_their_charges_in_the_order_of_the_sites():
    salt = core.Structure(CUBE, ["Cs+", "Cl-"], [[0, 0, 0], [0.5, 0.5, 0.5]])
    assert species_of(salt) == ["Cs", "Cl"]
    assert classify(salt, select="element Cl").labels.tolist() == [0, 3]
    caesium, chlorine = tessellate(salt, radii={"Cs": 1.6, "Cl": 1.8}).volumes
    assert caesium < chlorine


def test_disordered_sites():
    alloy = fcc({"Cu": 0.75, "Au": 0.25})
    assert classify(alloy).counts["fcc"] == 108
    assert set(species_of(alloy)) == {"Au0.25Cu0.75"}
    with pytest.warns(InputWarning, match="108 of the 108 sites are only partly occupied"):
        classify(fcc({"Cu": 0.5}))


def test_a_list_of_structures_and_a_trajectory():
    from pymatgen.core.trajectory import Trajectory

    shaken = fcc()
    for index, shift in enumerate(np.random.default_rng(0).normal(0, 0.8, (108, 3))):
        shaken.translate_sites(index, shift, frac_coords=False)
    for frames in ([fcc(), shaken], Trajectory.from_structures([fcc(), shaken])):
        assert RLS(load(frames)).run().results.counts["fcc"].tolist() == [108, 0]
    assert len(load(shaken).trajectory) == 1


def test_site_properties_are_kept_on_request():
    crystal = fcc().add_site_property("magmom", list(range(108)))
    assert next(iter_frames(crystal, keep_columns=True)).arrays["magmom"].tolist() == list(range(108))
