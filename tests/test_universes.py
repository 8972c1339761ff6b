"""What a Universe keeps of its file: in memory, in copies, and when the user built it or set its box."""

import pickle

import ase.io
import gsd.hoomd
import MDAnalysis
import numpy as np
import pytest
from ase.build import bulk
from MDAnalysis.transformations import set_dimensions
from samples import CASES, INPUTS

from rlsanalysis import RLS, InputError, InputWarning, iter_frames, load
from rlsanalysis.io.snapshots.ase_atoms import geometry_of, snapshot_of
from rlsanalysis.io.universes.boundaries import Boundaries

pytestmark = pytest.mark.filterwarnings("ignore:::MDAnalysis")
CUBE = [10.83, 10.83, 10.83, 90, 90, 90]


def geometries(universe):
    boundaries = Boundaries(universe.trajectory, None)
    return [boundaries.geometry(ts, ts.positions.copy()) for ts in universe.trajectory]


def fcc_counts(universe, **how):
    return RLS(universe).run(**how).results.counts["fcc"].tolist()


def with_copies(universe):
    return [universe, universe.copy(), pickle.loads(pickle.dumps(universe))]


@pytest.mark.parametrize("in_memory", [False, True])
@pytest.mark.parametrize("build", [load, MDAnalysis.Universe])
def test_two_dimensions_survive_in_a_universe(build, in_memory):
    universe = build(str(CASES / "2d_triangular.gsd"))
    if in_memory:
        universe.transfer_to_memory()
    x, y, _, xy, _, _ = gsd.hoomd.open(CASES / "2d_triangular.gsd")[0].configuration.box
    found = geometries(universe)[0]
    assert found.dimensions == 2
    assert found.cell[:2, :2] == pytest.approx(np.array([[x, 0], [xy * y, y]]))


def test_the_number_of_dimensions_survives_in_atoms():
    flat = next(iter_frames(INPUTS / "plain.lammpstrj", dimensions=2))
    assert flat.pbc.tolist() == [True, True, False]
    assert flat.info["dimensions"] == geometry_of(flat).dimensions == snapshot_of(flat).dimensions == 2
    flat.pbc = True
    assert geometry_of(flat).dimensions is None
    assert geometry_of(next(iter_frames(CASES / "2d_triangular.gsd"))).dimensions == 2
    assert geometry_of(next(iter_frames(CASES / "2d_triangular.gsd", dimensions=3))).dimensions == 3


@pytest.mark.parametrize("choice", [slice(None), slice(1, None), slice(None, None, 2), slice(None, None, -1)])
@pytest.mark.parametrize("name", ["rotated.xyz", "timed.dump", "changing"])
def test_memory_and_copies_change_nothing(name, choice):
    inputs = [CASES / name] * 2
    if name == "changing":
        inputs = [bulk("Cu", a=3.6 + 0.1 * step) * 3 for step in range(3)]
        for step, atoms in enumerate(inputs):
            atoms.info["time"] = 0.5 + step**2
        inputs[1].pbc = False
        inputs[2].pbc = (True, False, True)
    expected = geometries(load(inputs))[choice]
    times = [ts.time for ts in load(inputs).trajectory][choice]
    stored = load(inputs)
    stored.transfer_to_memory(choice.start, choice.stop, choice.step)
    for universe in with_copies(stored):
        assert universe.trajectory.ts.time == times[0]
        assert [ts.time for ts in universe.trajectory] == times
        for found, wanted in zip(geometries(universe), expected, strict=True):
            assert np.array_equal(found.positions, wanted.positions)
            assert np.array_equal(found.cell, wanted.cell)
            assert found.pbc == wanted.pbc


@pytest.mark.parametrize("n_frames", [1, 3])
@pytest.mark.parametrize("how", ["set", "set, then memory", "memory, then set", "transformation"])
def test_a_box_that_the_user_sets_is_kept(how, n_frames):
    universe = load([CASES / "plain.xyz"] * n_frames)
    if how == "memory, then set":
        universe.transfer_to_memory()
    if how == "transformation":
        universe.trajectory.add_transformations(set_dimensions(CUBE))
    else:
        universe.dimensions = CUBE
    if how == "set, then memory":
        universe.transfer_to_memory()
    for duplicate in with_copies(universe):
        assert set(fcc_counts(duplicate)) == {108}


def test_a_box_that_replaces_the_files_own():
    atoms = ase.io.read(CASES / "plain.xyz")
    atoms.cell = [20, 20, 20]
    atoms.pbc = True
    single = load(atoms)
    single.dimensions = CUBE
    assert fcc_counts(single) == [108]
    several = load([atoms, atoms])
    several.dimensions = CUBE
    with pytest.warns(InputWarning, match=r"load\(file, cell="):
        assert fcc_counts(several) == [32, 32]
    with pytest.raises(InputError, match=r"load\(file, cell="):
        RLS(load(CASES / "plain.xyz"), pbc=True).run()


@pytest.mark.parametrize("in_memory", [False, True])
@pytest.mark.parametrize("name", ["tilt.gsd", "models_one_cryst1.pdb"])
def test_a_cell_that_mdanalysis_loses_or_distorts(name, in_memory):
    universe = MDAnalysis.Universe(str(CASES / name), in_memory=in_memory)
    assert fcc_counts(universe) == [108] * len(universe.trajectory)


@pytest.mark.parametrize("in_memory", [False, True])
@pytest.mark.parametrize("name", ["hex2d.dump", "2d_square.dump"])
def test_a_users_universe_on_a_two_dimensional_dump(name, in_memory):
    universe = MDAnalysis.Universe(str(CASES / name), format="LAMMPSDUMP", in_memory=in_memory)
    assert {found.dimensions for found in geometries(universe)} == {2}
