"""Plain arrays, as one configuration and as a trajectory, against ASE Atoms that hold the same."""

import pickle
from dataclasses import dataclass

import ase.io
import numpy as np
import pandas as pd
import pytest
from ase import Atoms
from ase.build import bulk
from samples import MELT_FCC, lattice

import rlsanalysis
from rlsanalysis import RLS, InputError, InputWarning, classify, hexatic, iter_frames, load, tessellate
from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.cli.job import Job
from rlsanalysis.io.opening.inputs import open_source
from rlsanalysis.method import Method
from rlsanalysis.record import Record

COPPER = bulk("Cu", cubic=True, a=3.6) * 3
SIDE = 10.8
POSITIONS = COPPER.positions
ALTERNATING = np.arange(len(COPPER)) % 2 + 1


@dataclass(frozen=True, kw_only=True)
class Species(Method):
    """Hands back the species that it is given."""

    name = "species"
    needs_species = True

    def compute(self, frame, selected, n_threads):
        return None if frame.species is None else frame.species.tolist()

    def record(self, frame, selected, n_threads):
        return Record({}, {"species": frame.moved_to(frame.positions + 1).species})


def species_of(atoms, **options):
    return apply(Species(), atoms, None, options.pop("pbc", None), None, None, **options)


def test_a_tilted_cell_gives_what_atoms_give():
    atoms = lattice("fcc", 5, noise=0.09)
    expected = classify(atoms).labels
    assert 0 < expected.mean() < 1
    assert (classify(atoms.positions, cell=atoms.cell[:]).labels == expected).all()


@pytest.mark.parametrize("kind", [np.array, np.float32, np.asfortranarray, pd.DataFrame, np.ndarray.tolist])
def test_kinds_of_array(kind):
    assert classify(kind(POSITIONS), cell=SIDE).counts["fcc"] == 108


def test_single_precision_is_allowed_for():
    rounded = (POSITIONS + 100).astype(np.float32)
    for positions in (rounded, rounded.astype(float)):
        assert (tessellate(positions, cell=SIDE).indices[:, 1] == 12).all()


@pytest.mark.parametrize(
    "cell",
    [
        SIDE,
        [SIDE] * 3,
        [SIDE] * 3 + [90] * 3,
        np.eye(3) * SIDE,
        np.eye(3).ravel() * SIDE,
        COPPER.cell,
        [[-1, SIDE - 1]] * 3,
        np.eye(3, 4) * SIDE,
    ],
)
def test_ways_to_write_a_cell(cell):
    assert tessellate(POSITIONS, cell=cell).volumes == pytest.approx(SIDE**3 / 108)


@pytest.mark.parametrize("cell", [[0, SIDE] * 3, [SIDE] * 3 + [0] * 3, [SIDE] * 3 + [np.pi / 2] * 3, [1, 2], "big"])
def test_other_conventions_for_a_cell_are_refused(cell):
    with pytest.raises(InputError, match=r"cell=.* is not valid"):
        classify(POSITIONS, cell=cell)


@pytest.mark.parametrize("function", [classify, load, iter_frames, rlsanalysis.denoised_positions])
@pytest.mark.parametrize("cell", [None, np.zeros((3, 3))])
def test_an_array_without_boundaries_gets_a_question(function, cell):
    with pytest.raises(InputError, match=r"periodic\?.*cell=.*pbc=False"):
        function(POSITIONS, cell=cell)


def test_stated_boundaries_are_used():
    assert classify(POSITIONS, pbc=False).counts["fcc"] == 32
    assert classify(POSITIONS, cell=SIDE, pbc=(True, True, False)).counts["fcc"] == 72
    assert classify(POSITIONS, cell=[SIDE, SIDE, 0]).counts["fcc"] == 72
    with pytest.raises(InputError, match="needs a cell"):
        classify(POSITIONS, pbc=True)


@pytest.mark.parametrize(
    ("positions", "cure"),
    [
        (POSITIONS.T, r"positions\.T"),
        (POSITIONS.ravel(), "reshape"),
        (POSITIONS[None], "load"),
        (np.ones((5, 5)), "columns x, y and z"),
        ([[0, 0, 0], [1, 1]], "real numbers"),
        (POSITIONS + 0j, "real numbers"),
        (np.empty((0, 3)), "no atoms"),
        (np.ma.masked_less(POSITIONS, 1), "masked"),
    ],
)
def test_arrays_that_are_not_positions(positions, cure):
    with pytest.raises(InputError, match=cure):
        classify(positions, cell=SIDE)


def test_fractional_coordinates_get_a_warning():
    with pytest.warns(InputWarning, match="fractional"):
        classify(POSITIONS / SIDE, cell=SIDE, cutoff=0.3)


@pytest.mark.parametrize("wrong", ["run.dump", [COPPER, COPPER], None, 3])
def test_other_objects_are_sent_to_load(wrong):
    with pytest.raises(TypeError, match=r"rlsanalysis\.load"):
        classify(wrong)


def test_two_columns_are_two_dimensions():
    vectors = np.array([[1, 0], [0.5, 0.75**0.5]])
    triangular = np.indices((6, 6)).reshape(2, -1).T @ vectors
    assert tessellate(triangular, cell=6 * vectors).areas == pytest.approx(0.75**0.5)
    assert abs(hexatic(triangular, cell=6 * vectors, pbc=True)) == pytest.approx(1, abs=1e-5)
    square = np.indices((4, 5)).reshape(2, -1).T
    assert tessellate(square, cell=[4, 5]).areas == pytest.approx(1)
    assert tessellate(square, cell=[4, 5], pbc=(True, False)).is_open.sum() == 8
    with pytest.raises(InputError, match="ambiguous"):
        tessellate(triangular, cell=[6, 6, 60])


@pytest.mark.parametrize(
    ("types", "select", "radii"),
    [
        (ALTERNATING, "type 2", {1: 1.2, 2: 1.4}),
        (ALTERNATING.astype(float), "type 2", {"1": 1.2, "2": 1.4}),
        (["Cu", "Zr"] * 54, "element Zr", {"Cu": 1.2, "Zr": 1.4}),
        (pd.Series(["α", "β"] * 54), "type β", {"α": 1.2, "β": 1.4}),
    ],
)
@pytest.mark.parametrize("holder", [lambda atoms: atoms.positions, Atoms, load], ids=["array", "atoms", "universe"])
def test_types_serve_selections_and_radii(holder, types, select, radii):
    given = {"atoms": holder(COPPER), "cell": SIDE, "types": types}
    assert (classify(**given, select=select).selected == (ALTERNATING == 2)).all()
    expected = tessellate(COPPER, radii=1 + 0.2 * ALTERNATING).volumes
    assert tessellate(**given, radii=radii).volumes == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("types", [[1, 2], ALTERNATING / 2, {1: "Cu"}, [None] * 108, ALTERNATING[:, None]])
def test_types_that_do_not_fit(types):
    with pytest.raises(InputError, match="types"):
        classify(POSITIONS, cell=SIDE, types=types)


@pytest.mark.parametrize("holder", [Atoms, load])
def test_a_cell_replaces_the_own_one_and_keeps_its_flags(holder):
    slab = Atoms(COPPER, cell=[30, 30, 30], pbc=(True, True, False))
    assert classify(holder(slab), cell=SIDE).counts["fcc"] == 72
    assert classify(holder(Atoms(positions=POSITIONS)), cell=SIDE, pbc=True).counts["fcc"] == 108


def test_species_are_elements_or_else_types():
    salt = bulk("NaCl", "rocksalt", 5.6)
    assert species_of(salt) == species_of(load(salt)) == ["Na", "Cl"]
    assert species_of(salt, types=[7, 8]) == ["7", "8"]
    assert species_of(salt.positions, cell=salt.cell) is None
    assert species_of(Atoms(positions=salt.positions)) is None
    salt.arrays["type"] = np.array([1, 2])
    assert species_of(salt) == ["Na", "Cl"]
    assert species_of(salt, types={1: "A", 2: "B"}) == ["A", "B"]
    salt.numbers = [1, 2]  # as ASE reads a dump
    assert species_of(salt) == ["1", "2"]


def test_species_reach_a_trajectory_and_a_command(tmp_path):
    salt = bulk("NaCl", "rocksalt", 5.6)
    ase.io.write(tmp_path / "salt.xyz", [salt, salt])
    universe = load(tmp_path / "salt.xyz")
    analysis = TrajectoryAnalysis(universe, Species(), None, None, None, None, False, keep_per_atom=True).run()
    assert analysis.results.species.tolist() == [["Na", "Cl"]] * 2
    job = Job(open_source([tmp_path / "salt.xyz"]), Species(), None, None, 1, False)
    assert job.entry(1).record.per_atom["species"].tolist() == ["Na", "Cl"]


def test_methods_that_need_no_species_get_none():
    assert classify(COPPER)._labelled.frame.species is None


@pytest.mark.parametrize("kind", [np.array, list, iter, np.ndarray.tolist])
def test_frames_give_what_their_file_gives(kind):
    images = ase.io.read(MELT_FCC, "::2", format="lammps-dump-text")
    frames = kind(np.array([image.positions for image in images]))
    found = RLS(load(frames, cell=[image.cell for image in images])).run()
    assert (found.results.labels == RLS(load(images)).run().results.labels).all()


@pytest.mark.parametrize("n_frames", [1, 2, 3, 4, 6])
def test_a_cell_for_each_frame(n_frames):
    sides = SIDE + np.arange(n_frames)
    frames = POSITIONS * sides[:, None, None] / SIDE
    lengths = sides[:, None] * np.ones(3)
    cells = [sides[:, None], lengths[:, None] * np.eye(3), np.c_[lengths, np.full((n_frames, 3), 90)]]
    for cell in cells if n_frames == 3 else [*cells, lengths]:
        assert [atoms.cell[2, 2] for atoms in iter_frames(frames, cell=cell)] == pytest.approx(sides)
    for cell in (SIDE, [SIDE] * 3, np.eye(3) * SIDE):
        assert [atoms.cell[2, 2] for atoms in iter_frames(frames, cell=cell)] == [SIDE] * n_frames


@pytest.mark.parametrize(
    ("n_frames", "cell", "message"),
    [(3, np.full((3, 3), SIDE), "could be"), (5, [SIDE] * 5, "column"), (4, np.ones((5, 3, 3)), "4 frames")],
)
def test_cells_that_do_not_fit_the_frames(n_frames, cell, message):
    with pytest.raises(InputError, match=message):
        load([POSITIONS] * n_frames, cell=cell)


def test_one_frame_with_types_and_open_boundaries():
    universe = load(POSITIONS, pbc=False, types=["Cu", "Zr"] * 54)
    assert len(universe.trajectory) == 1
    assert len(universe.select_atoms("element Zr")) == 54
    assert classify(pickle.loads(pickle.dumps(universe))).counts["fcc"] == 32


def test_frames_of_different_sizes():
    frames = [POSITIONS, POSITIONS[1:]]
    assert [classify(atoms).counts["fcc"] for atoms in iter_frames(frames, cell=SIDE)] == [108, 95]
    with pytest.raises(InputError, match="number of atoms changes"):
        load(frames, cell=SIDE)


def test_a_class_says_how_to_load_arrays():
    with pytest.raises(TypeError, match=r"load\(positions, cell="):
        RLS(POSITIONS[None])


def test_dt_is_the_interval_between_frames_without_timesteps():
    universe = load([POSITIONS] * 5, cell=SIDE, dt=0.5, frames=slice(1, None, 2))
    assert RLS(universe).run().times.tolist() == [0.5, 1.5]
    assert universe.trajectory.dt == 1.0


def test_dt_is_the_length_of_a_timestep_where_there_are_some():
    steps = np.array([atoms.info["timestep"] for atoms in iter_frames(MELT_FCC)])
    universe = load(MELT_FCC, dt=0.002)
    assert [ts.time for ts in universe.trajectory] == pytest.approx(0.002 * steps)
    assert universe.trajectory.dt == pytest.approx(0.002 * (steps[1] - steps[0]))
    assert [atoms.info["time"] for atoms in iter_frames(MELT_FCC, dt=0.002)] == pytest.approx(0.002 * steps)


def test_dt_that_contradicts_the_input_gets_a_warning():
    timed = Atoms(COPPER, info={"timestep": 1000, "time": 2.0})
    assert load(timed, dt=0.002).trajectory.time == 2.0
    with pytest.warns(InputWarning, match="not the interval between frames"):
        assert load(timed, dt=2.0).trajectory.time == 2000.0


@pytest.mark.parametrize("dt", [0, -1, np.nan, "2 fs"])
def test_dt_must_be_positive(dt):
    with pytest.raises(InputError, match="dt="):
        load(COPPER, dt=dt)


def test_types_name_those_of_a_file(tmp_path):
    assert set(load(MELT_FCC, types={1: "Al"}).select_atoms("type 1").elements) == {"Al"}
    with pytest.raises(InputError, match="no name for 1"):
        load(MELT_FCC, types={2: "Al"})
    COPPER.write(tmp_path / "copper.gro")
    universe = load(tmp_path / "copper.gro", types=["Cu", "Zr"] * 54)
    assert len(universe.select_atoms("element Zr and type Zr and resname *DUM")) == 54


@pytest.mark.parametrize("given", [POSITIONS, COPPER, MELT_FCC], ids=["array", "atoms", "file"])
def test_bounds_give_a_cell_and_its_origin(given):
    atoms = next(iter_frames(given, cell=[[-1, 12], [0, 14], [2, 17]]))
    assert atoms.cell.lengths().tolist() == [13, 14, 15]
    assert atoms.get_celldisp().ravel().tolist() == [-1, 0, 2]
