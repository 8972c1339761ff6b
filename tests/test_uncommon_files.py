"""Less common inputs: folders, proteins, files of several molecules, and truncated files of ASE's formats."""

import ase.io
import MDAnalysis
import numpy as np
import pytest
from ase.build import bulk
from samples import CASES

from rlsanalysis import RLS, InputError, InputWarning, iter_frames, load


def copper():
    atoms = bulk("Cu", cubic=True) * (2, 1, 1)
    atoms.rattle(0.05, seed=1)
    atoms.wrap()
    return atoms


def molecule_record(atoms):
    """One molecule of an SDF file."""
    rows = "".join(f"{x:10.4f}{y:10.4f}{z:10.4f} Cu  0  0\n" for x, y, z in atoms.positions)
    return f"\n  program\n\n{len(atoms):3}  0  0  0  0  0  0  0  0  0999 V2000\n{rows}M  END\n$$$$\n"


def test_chosen_frames_without_times_keep_their_numbers():
    universe = load(CASES / "four_frames.xyz", frames=[2, 3])
    assert RLS(universe).run().times.tolist() == [2, 3]
    assert load(f"{CASES}/four_frames.xyz@-1").trajectory.ts.time == 3


def test_a_bundle_folder_is_read(tmp_path):
    ase.io.write(tmp_path / "run.bundle", [copper()] * 2, format="bundletrajectory")
    universe = load(tmp_path / "run.bundle")
    assert len(universe.trajectory) == 2
    assert universe.atoms.positions == pytest.approx(copper().positions, abs=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning:MDAnalysis")
def test_rows_of_fhi_aims_are_not_taken_for_lower_case_pdb(tmp_path):
    with MDAnalysis.Writer(str(tmp_path / "geometry.in"), format="FHIAIMS") as writer:
        writer.write(load(copper()).atoms)
    (found,) = iter_frames(tmp_path / "geometry.in")
    assert found.positions == pytest.approx(copper().positions, abs=1e-5)


def test_an_alpha_carbon_in_a_gro_file_is_carbon(frames_of, tmp_path):
    labels = [("ALA", "N"), ("ALA", "CA"), ("ALA", "C"), ("GLY", "CA"), ("CA", "CA")]
    rows = [
        f"{row:5}{residue:<5}{name:>5}{row:5}{0.3 * row:8.3f}{0.1:8.3f}{0.1 * row:8.3f}"
        for row, (residue, name) in enumerate(labels, 1)
    ]
    path = tmp_path / "conf.gro"
    path.write_text("\n".join(["protein", "5", *rows, "3.0 3.0 3.0", ""]))
    assert next(iter_frames(path)).get_chemical_symbols() == ["N", "C", "C", "C", "Ca"]
    assert load(path).select_atoms("name CA").ix.tolist() == [1, 3, 4]
    assert frames_of(path, "--only", "name CA", "--cutoff", 3)[0]["n_atoms"] == 3


def test_every_molecule_of_an_sdf_file_is_a_frame(tmp_path):
    path = tmp_path / "many.sdf"
    text = molecule_record(copper()) + molecule_record(copper()[:5])
    path.write_text(text)
    assert [len(atoms) for atoms in iter_frames(path)] == [8, 5]
    path.write_text(text[:-60])
    with pytest.warns(InputWarning, match="before frame 1"):
        assert [len(atoms) for atoms in iter_frames(path)] == [8]


@pytest.mark.parametrize("name", ["in.sdf", "in.mol"])
def test_a_truncated_molecule_is_not_taken_for_a_table(name, tmp_path):
    text = molecule_record(copper())
    for end in range(20, text.index("M  END"), 7):
        (tmp_path / name).write_text(text[:end])
        with pytest.raises(InputError):
            load(tmp_path / name)


def test_an_unclosed_frame_of_runner_is_dropped(tmp_path):
    path = tmp_path / "input.data"
    ase.io.write(path, [copper()] * 2, format="runnerdata")
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:-4]))
    with pytest.warns(InputWarning, match="frame 1"):
        assert [len(atoms) for atoms in iter_frames(path, format="runnerdata")] == [8]
    path.write_text("".join(lines[:7]))
    with pytest.raises(InputError, match="'end' line"):
        load(path, format="runnerdata")


@pytest.mark.parametrize(("format", "n_lost"), [("v-sim", 2), ("sys", 3), ("sys", 6)])
def test_a_cut_last_row_gets_a_warning(format, n_lost, tmp_path):
    path = tmp_path / "in"
    ase.io.write(path, copper(), format=format)
    text = path.read_text()
    path.write_text(text.rstrip())
    assert np.allclose(next(iter_frames(path, format=format)).positions, copper().positions, atol=1e-5)
    path.write_text(text[:-n_lost])
    with pytest.warns(InputWarning, match="cut short"):
        load(path, format=format)


@pytest.mark.parametrize("format", ["sys", "eon"])
def test_files_of_periodic_codes_are_periodic(format, tmp_path):
    ase.io.write(tmp_path / "in", copper(), format=format)
    assert next(iter_frames(tmp_path / "in", format=format)).pbc.all()


def test_a_cif_with_fewer_atoms_than_its_formula_gets_a_warning(tmp_path):
    path = tmp_path / "in.cif"
    copper().write(path)
    assert len(load(path).atoms) == 8
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.warns(InputWarning, match="7 atoms.*Cu8"):
        load(path)
