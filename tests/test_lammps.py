"""A running LAMMPS instance, against its own computes and dumps."""

import ctypes
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from samples import run_example_with

from rlsanalysis import InputError, classify, cna, load, tessellate

lammps = pytest.importorskip("lammps")

PAIR = """
mass * 1
pair_style lj/cut 2.5
pair_coeff * * 1 1
"""
CUBE = "lattice fcc 1.0\nregion box block -2 3 -2 3 -2 3\ncreate_box 2 box\ncreate_atoms 1 box"
# Vacancies leave gaps between the ids, and sorting and dynamics change the order in which LAMMPS keeps the atoms.
SHUFFLED = f"""
{CUBE}
{PAIR}
set group all type/fraction 2 0.3 1
velocity all create 0.6 1
delete_atoms random fraction 0.02 yes all NULL 1 compress no
atom_modify sort 1 1.0
fix 1 all nve
run 30
"""


def start(script):
    for library in (Path(sys.prefix) / "lib").glob("libmpi.so.12"):  # pip's MPI is not on the loader's path
        ctypes.CDLL(str(library), os.RTLD_GLOBAL)
    engine = lammps.lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
    engine.commands_string(script)
    return engine


def test_fractions_during_a_run():
    lmp = start(f"{CUBE}{PAIR}velocity all create 0.1 1\nfix 1 all nve\nfix 2 all langevin 4 4 0.5 1")

    fractions = []
    for _ in range(4):
        fractions.append(classify(lmp, denoise=True).fractions["fcc"])
        lmp.command("run 300")

    assert fractions[0] == 1
    assert fractions[-1] < 0.05


def test_results_are_in_order_of_ids_as_in_a_dump(tmp_path):
    lmp = start(f"{SHUFFLED}write_dump all custom {tmp_path}/dump id type x y z modify format float %.17g")
    ids = lmp.numpy.extract_atom("id")[: lmp.get_natoms()]
    assert (np.diff(ids) < 0).any()
    assert ids.max() > len(ids)
    assert lmp.extract_setting("nghost") > 0
    dump = load(tmp_path / "dump")
    assert tessellate(lmp).volumes == pytest.approx(tessellate(dump).volumes, rel=1e-4)
    is_second = dump.atoms.types == "2"
    assert (classify(lmp, select="type 2").selected == is_second).all()
    assert (classify(lmp, types={1: "Cu", 2: "Ni"}, select="element Ni").selected == is_second).all()
    assert (load(lmp).atoms.ids == dump.atoms.ids).all()
    assert load(lmp, dt=0.005).trajectory.time == pytest.approx(0.15)


def test_labels_are_those_of_its_own_compute_and_outlive_it():
    lmp = start(f"{SHUFFLED}compute c all cna/atom 1.35\ncompute s all reduce sum c_c\nthermo_style custom c_s\nrun 0")
    n_atoms = lmp.get_natoms()
    own = lmp.numpy.extract_compute("c", lammps.LMP_STYLE_ATOM, lammps.LMP_TYPE_VECTOR)[:n_atoms]
    is_fcc = own[np.argsort(lmp.numpy.extract_atom("id")[:n_atoms])] == 1
    assert 0.3 < is_fcc.mean() < 0.9
    assert ((cna(lmp, cutoff=1.35) == 1) == is_fcc).all()
    cells = tessellate(lmp)
    lmp.close()
    assert len(cells.polyhedron(0).faces) >= 12
    with pytest.raises(InputError, match="closed"):
        classify(lmp)


@pytest.mark.parametrize(
    "box",
    [
        "lattice fcc 1.0\nregion box prism 0 4 0 5 0 6 1 -2 2\ncreate_box 1 box",
        "lattice custom 1.0 a1 0 0.5 0.5 a2 0.5 0 0.5 a3 0.5 0.5 0 basis 0 0 0 triclinic/general\n"
        "create_box 1 NULL 0 4 0 5 0 6",
    ],
    ids=["restricted", "general"],
)
def test_triclinic_boxes(box):
    lmp = start(f"{box}\ncreate_atoms 1 box{PAIR}displace_atoms all random 0.01 0.01 0.01 1\nrun 0")
    assert classify(lmp).fractions["fcc"] == 1
    assert tessellate(lmp).volumes.sum() == pytest.approx(lmp.get_thermo("vol"))


def test_boundary_flags():
    lmp = start("boundary p p s\nlattice fcc 1\nregion box block 0 3 0 3 0 2.9\ncreate_box 1 box\ncreate_atoms 1 box")
    assert classify(lmp).counts["fcc"] == 72


def test_two_dimensions():
    lmp = start("dimension 2\nlattice hex 0.8\nregion box block 0 6 0 4 -0.5 0.5\ncreate_box 1 box\ncreate_atoms 1 box")
    assert tessellate(lmp).areas == pytest.approx(1 / 0.8)


def test_atoms_without_ids():
    assert classify(start(f"atom_modify id no\n{CUBE}")).counts["fcc"] == 500


@pytest.mark.parametrize("script", ["units metal", CUBE.removesuffix("create_atoms 1 box")])
def test_an_instance_without_atoms(script):
    with pytest.raises(InputError, match="no atoms yet"):
        classify(start(script))


def test_in_a_callback_in_the_middle_of_a_run():
    lmp = start(f"{CUBE}{PAIR}fix 1 all nve\nfix call all external pf/callback 5 1")
    seen = {}

    def record(caller, step, n_local, ids, positions, forces):
        forces[:] = 0
        seen[step] = classify(lmp).counts["fcc"]

    lmp.set_fix_external_callback("call", record)
    lmp.command("run 10")
    assert seen == {0: 500, 5: 500, 10: 500}


def test_every_mpi_rank_gets_all_atoms(tmp_path):
    mpiexec = shutil.which("mpiexec", path=Path(sys.prefix) / "bin")
    if mpiexec is None:
        pytest.skip("needs the mpiexec of the benchmarks extra")
    program = f"""
import json, sys
sys.path.insert(0, {str(Path(__file__).parent)!r})
from test_lammps import SHUFFLED, start, tessellate
lmp = start(SHUFFLED + "write_dump all custom dump id type x y z modify format float %.17g")
with open(f"{{lmp.extract_setting('world_rank')}}.json", "w") as file:
    json.dump(tessellate(lmp, radii={{1: 0.5, 2: 0.6}}, n_threads=1).volumes.tolist(), file)
lmp.finalize()
"""
    subprocess.run([mpiexec, "-n", "2", sys.executable, "-c", program], cwd=tmp_path, check=True)
    expected = tessellate(load(tmp_path / "dump"), radii={1: 0.5, 2: 0.6}).volumes
    for rank in (0, 1):
        assert json.loads((tmp_path / f"{rank}.json").read_text()) == pytest.approx(expected, rel=1e-4)


def test_the_example_in_the_docs(capsys):
    start("").close()  # which loads MPI
    run_example_with("lammps")
    fractions = [float(line) for line in capsys.readouterr().out.split()]
    assert fractions[0] > fractions[-1]
