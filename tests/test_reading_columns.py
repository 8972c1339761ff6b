"""The input's other per-atom columns, as `load` and `iter_frames` give them."""

import struct

import ase.io
import MDAnalysis
import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from hypothesis import given
from hypothesis import strategies as st

from rlsanalysis import InputError, InputWarning, iter_frames, load
from rlsanalysis.io.text.columns import REAL, Field, read_fields

BOX = "ITEM: BOX BOUNDS pp pp pp\n0 9\n0 9\n0 9\n"
NAMES = "id type x y z vx vy vz c_PE c_stress[1] i_tag mol"
ROWS = [
    "3 1 3 3 3 0.3 0 0 -3.3000000000000003 1e-30 9007199254740993 7",
    "1 1 1 1 1 0.1 0 0 -3.1 nan -5 8",
    "2 2 2 2 2 0.2 0 0 -3.2 2.5e+06 0 9",
]


def dump(rows, names=NAMES, step=0, box=BOX):
    header = f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(rows)}\n{box}ITEM: ATOMS {names}\n"
    return header + "".join(row + "\n" for row in rows)


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def arrays_in(*inputs, **options):
    return next(iter_frames(*inputs, keep_columns=True, **options)).arrays


def check_values(arrays, tag=9007199254740993):
    assert arrays["c_PE"].tolist() == [-3.1, -3.2, -3.3000000000000003]
    np.testing.assert_array_equal(arrays["c_stress[1]"], [np.nan, 2.5e6, 1e-30])
    assert arrays["i_tag"].tolist() == [-5, 0, tag]
    assert arrays["mol"].dtype.kind == "i"
    assert arrays["vy"].dtype.kind == "f"


def test_a_text_dump_gives_its_columns_exactly_and_only_on_request(tmp_path):
    path = written(tmp_path / "a.dump", dump([f"{row} Cu_{row[0]}" for row in ROWS], NAMES + " typelabel"))
    check_values(arrays_in(path))
    assert arrays_in(path)["typelabel"].tolist() == ["Cu_1", "Cu_2", "Cu_3"]
    assert set(next(iter_frames(path)).arrays) == {"numbers", "positions", "id", "type"}
    assert "c_PE" not in load(path).trajectory.ts.data


def test_per_processor_dumps(tmp_path):
    for number, rows in enumerate([ROWS[:1], [], ROWS[1:]]):
        written(tmp_path / f"dump.{number}", dump(rows))
    check_values(arrays_in(tmp_path / "dump.%"))


def test_a_yaml_dump(tmp_path):
    rows = "".join(f"  - [ {' , '.join(row.split())}, ]\n" for row in ROWS)
    box = "box:\n" + "  - [ 0, 9 ]\n" * 3
    header = f"---\ntimestep: 0\nnatoms: 3\nboundary: [ p, p, p, p, p, p, ]\n{box}"
    text = f"{header}keywords: [ {', '.join(NAMES.split())}, ]\ndata:\n{rows}...\n"
    check_values(arrays_in(written(tmp_path / "a.yaml", text)))


def test_a_binary_dump(tmp_path):
    table = np.array([row.split() for row in ROWS], float)
    header = struct.pack("<q10siiqqi6i6di", -10, b"DUMPCUSTOM", 1, 2, 0, 3, 0, *[0] * 6, *[0, 9] * 3, table.shape[1])
    names = struct.pack("<ibi", 0, 0, len(NAMES)) + NAMES.encode()
    (tmp_path / "a.bin").write_bytes(header + names + struct.pack("<ii", 1, table.size) + table.tobytes())
    check_values(arrays_in(tmp_path / "a.bin"), tag=2**53)


@given(st.lists(st.floats(), min_size=1, max_size=5), st.sampled_from(["%g", "%.10f", "%.15g", "%.14e", "%r"]))
def test_numbers_are_rounded_as_python_rounds_them(values, style):
    words = [word for value in values if len(word := style % value) < 200] or ["0"]
    found = read_fields("\n".join(words).encode(), len(words), [Field("a", 0, REAL)])["a"]
    np.testing.assert_array_equal(found, [float(word) for word in words])


def test_a_word_in_a_column_of_numbers_is_named(tmp_path):
    path = written(tmp_path / "a.dump", dump(["1 1 1 1 ****"], "id x y z c_pe"))
    with pytest.raises(InputError, match=r"a.dump, frame 0: the column 'c_pe' has '\*\*\*\*'"):
        arrays_in(path)


def test_image_flags_are_set_aside_where_they_no_longer_fit(tmp_path):
    wrapped = written(tmp_path / "a.dump", dump(["1 1 1 1 1 0 0"], "id x y z ix iy iz"))
    unwrapped = written(tmp_path / "b.dump", dump(["1 10 1 1 1 0 0"], "id xu yu zu ix iy iz"))
    assert arrays_in(wrapped)["ix"].tolist() == [1]
    with pytest.warns(InputWarning, match="already unwrapped"):
        assert "ix" not in arrays_in(unwrapped)
    with pytest.warns(InputWarning, match="cell that they refer to"):
        assert arrays_in(wrapped, cell=20)["input_ix"].tolist() == [1]


def test_names_that_are_taken_are_changed_aloud(tmp_path):
    path = written(tmp_path / "a.dump", dump(["1 1 1 1 5 6 7"], "id x y z time c_a c_a"))
    with pytest.warns(InputWarning) as caught:
        ts = load(path, keep_columns=True).trajectory.ts
    assert {name: ts.data[name][0] for name in ts.data["column_names"]} == {"input_time": 5, "c_a": 6, "input_c_a": 7}
    assert ts.time == 0
    assert len(caught) == 2


@pytest.mark.parametrize("in_memory", [False, True])
def test_columns_follow_the_frame_and_vectors_turn_with_the_cell(tmp_path, in_memory):
    box = "ITEM: BOX BOUNDS abc origin pp pp pp\n0 9 0 0\n-9 0 0 0\n0 0 9 0\n"
    frames = [[f"{i} -{i} 1 1 -{i} 1 1 {i + step} 0.5" for i in ids] for step, ids in ((0, (1, 2)), (10, (2, 1)))]
    text = "".join(dump(rows, "id x y z vx vy vz c_pe q", step, box) for step, rows in enumerate(frames))
    universe = load(written(tmp_path / "a.dump", text), keep_columns=True)
    if in_memory:
        universe.transfer_to_memory()
    assert [ts.data["c_pe"].tolist() for ts in universe.trajectory] == [[1, 2], [11, 12]]
    np.testing.assert_allclose(universe.atoms.velocities, universe.atoms.positions, atol=1e-6)
    assert universe.trajectory.ts.data["vx"].tolist() == [-1, -2]
    assert universe.atoms.charges.tolist() == [0.5, 0.5]


def test_a_column_that_a_frame_lacks_is_not_left_over(tmp_path):
    text = dump(ROWS) + dump([" ".join(row.split()[:5]) for row in ROWS], "id type x y z", 1)
    ts = load(written(tmp_path / "a.dump", text), keep_columns=True).trajectory[1]
    assert "c_PE" not in ts.data
    assert not ts.has_velocities


def test_extended_xyz_and_ase_agree(tmp_path):
    atoms = bulk("Cu", cubic=True)
    atoms.rattle(0.1)
    atoms.set_velocities(atoms.positions)
    atoms.new_array("fixed", np.array([True, False, False, True]))
    atoms.new_array("site", np.array(["007", "b", "c", "d"]))
    atoms.calc = EMT()
    forces = atoms.get_forces()
    ase.io.write(tmp_path / "a.xyz", atoms)
    ase.io.write(tmp_path / "a.traj", atoms)
    for source in (atoms, tmp_path / "a.xyz", tmp_path / "a.traj"):
        universe = load(source, keep_columns=True)
        np.testing.assert_allclose(universe.atoms.forces, forces, atol=1e-6)
        np.testing.assert_allclose(universe.atoms.velocities, atoms.get_velocities(), atol=1e-6)
        np.testing.assert_allclose(universe.trajectory.ts.data["energies"], atoms.get_potential_energies(), atol=1e-8)
    for source in (atoms, tmp_path / "a.xyz"):
        assert arrays_in(source)["site"].tolist() == ["007", "b", "c", "d"]
        assert arrays_in(source)["fixed"].tolist() == [True, False, False, True]
    atoms.rattle(0.1)
    with pytest.warns(InputWarning, match="changed since the calculator"):
        assert "forces" not in arrays_in(atoms)


DATA = """title

2 atoms
1 atom types
0 9 xlo xhi
0 9 ylo yhi
0 9 zlo zhi

Masses

1 63.5

Atoms # full

2 20 1 -0.25 2 2 2 0 1 0
1 10 1 0.125 1 1 1 0 0 -1

Velocities

1 1.5 0 0
2 2.5 0 0
"""


def test_a_data_file_alone_and_as_a_topology(tmp_path):
    data = written(tmp_path / "a.data", DATA)
    found = {name: arrays_in(data)[name].tolist() for name in ("mol", "q", "iz", "vx")}
    assert found == {"mol": [10, 20], "q": [0.125, -0.25], "iz": [-1, 0], "vx": [1.5, 2.5]}
    arrays = arrays_in(data, written(tmp_path / "a.dump", dump(["2 2 2 2", "1 1 1 1"], "id x y z")))
    assert arrays["q"].tolist() == [0.125, -0.25]
    assert "vx" not in arrays
    with pytest.raises(InputError, match="ids in the Velocities section"):
        arrays_in(written(data, DATA.replace("2 2.5", "3 2.5")))


def test_a_table(tmp_path):
    text = "id;x;y;z;Radius (µm);Kind\n2;2;2;2;#N/A;big one\n1;1;1;1;0,5;small\n"
    arrays = arrays_in(written(tmp_path / "a.csv", text))
    np.testing.assert_array_equal(arrays["Radius (µm)"], [0.5, np.nan])
    assert arrays["Kind"].tolist() == ["small", "big one"]


@pytest.mark.parametrize(("x", "count"), [("0.5", "1,200"), ("0,5", "1.200")])
def test_a_thousands_separator_is_not_taken_for_a_decimal_mark(tmp_path, x, count):
    path = written(tmp_path / "a.csv", f"x;y;z;count\n{x};1;1;{count}\n2;2;2;7\n")
    with pytest.warns(InputWarning, match="thousands separator"):
        assert arrays_in(path)["count"].tolist() == [count, "7"]


@pytest.mark.filterwarnings("ignore::UserWarning:MDAnalysis")
@pytest.mark.parametrize("name", ["a.trr", "a.gro", "a.ncdf"])
def test_velocities_in_files_that_mdanalysis_writes(tmp_path, name):
    universe = MDAnalysis.Universe.empty(2, trajectory=True, velocities=True, forces=True)
    universe.dimensions = [9, 9, 9, 90, 90, 90]
    universe.atoms.positions = universe.atoms.velocities = [[1, 2, 3], [4, 5, 6]]
    universe.atoms.write(tmp_path / name, **({"velocities": True} if name == "a.ncdf" else {}))
    np.testing.assert_allclose(load(tmp_path / name, keep_columns=True).atoms.velocities, [[1, 2, 3], [4, 5, 6]], 1e-6)


def test_a_cfg_file(tmp_path):
    cell = "".join(f"H0({i},{j}) = {9 * (i == j)} A\n" for i in (1, 2, 3) for j in (1, 2, 3))
    settings = ".NO_VELOCITY.\nentry_count = 5\nauxiliary[0] = id\nauxiliary[1] = c_PE\n"
    text = f"Number of particles = 2\n{cell}{settings}63.5\nCu\n0.5 0.5 0.5 2 -3.25\n0 0 0 1 -3.5\n"
    assert arrays_in(written(tmp_path / "a.cfg", text))["c_PE"].tolist() == [-3.5, -3.25]


def test_a_gsd_file(tmp_path):
    hoomd = pytest.importorskip("gsd.hoomd")
    frame = hoomd.Frame()
    frame.configuration.box = [9, 9, 9, 0, 0, 0]
    frame.particles.N = 2
    frame.particles.position = frame.particles.velocity = frame.particles.image = [[1, 2, 3], [0, 1, 2]]
    frame.log["particles/energies"] = np.array([-1.5, -2.5])
    with hoomd.open(tmp_path / "a.gsd", "w") as file:
        file.append(frame)
    universe = load(tmp_path / "a.gsd", keep_columns=True)
    assert universe.trajectory.ts.data["column_names"] == ("velocity", "ix", "iy", "iz", "energies")
    assert universe.atoms.velocities.tolist() == [[1, 2, 3], [0, 1, 2]]


def test_a_reader_that_has_no_columns_says_so(tmp_path):
    ase.io.write(tmp_path / "POSCAR", bulk("Cu"))
    with pytest.warns(InputWarning, match="no column is kept"):
        arrays_in(tmp_path / "POSCAR")
