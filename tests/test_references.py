"""Wigner-Seitz analysis, and how references are read, matched and refused, in Python and on the command line."""

import json

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.geometry import find_mic, get_distances
from samples import lattice, random_cell, scaled, snapshot
from test_notebook_tables import shown

from rlsanalysis import (
    RLS,
    Combined,
    InputError,
    InputWarning,
    PointDefects,
    Strain,
    load,
    load_results,
    plot,
    point_defects,
    save,
    strain,
)
from rlsanalysis.scene.building import Style, build_scene
from rlsanalysis.scene.of_results import subject_of
from rlsanalysis.scene.of_runs import Run

PERFECT = bulk("NiAl", "cesiumchloride", a=2.88) * 6


def damaged():
    """The nickel of site 0 is an interstitial, and the atoms of the sites 100 and 301 have changed places."""
    atoms = PERFECT.copy()
    atoms.positions[0] = PERFECT.positions[258] + [0.9, 0.3, 0]
    atoms.positions[[100, 301]] = PERFECT.positions[[301, 100]]
    atoms.rattle(0.08)
    return atoms


def counts(found):
    return found.n_vacancies, found.n_interstitials, found.n_antisites


@pytest.fixture
def run(tmp_path):
    """A dump of the perfect and the damaged crystal, whose lines are in another order in each frame."""
    path = tmp_path / "run.dump"
    with path.open("w") as file:
        for step, atoms in enumerate([PERFECT, damaged()]):
            bounds = "0 17.28\n" * 3
            file.write(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n432\nITEM: BOX BOUNDS pp pp pp\n{bounds}")
            file.write("ITEM: ATOMS id type x y z\n")
            for atom in np.random.default_rng(step).permutation(432):
                file.write(f"{atom + 1} {atom % 2 + 1} {' '.join(map(str, atoms.positions[atom]))}\n")
    return path


def test_occupancies_and_defects():
    found = point_defects(damaged(), reference=PERFECT)
    assert counts(found) == (1, 1, 2)
    assert np.flatnonzero(found.occupancies != 1).tolist() == [0, 258]
    assert found.sites[[0, 100, 301]].tolist() == [258, 301, 100]
    assert found.interstitial_atoms.tolist() == [0]
    assert found.antisite_atoms.tolist() == [100, 301]
    assert found.vacancy_species.tolist() == ["Ni"]


@pytest.mark.filterwarnings("ignore:Many atoms are far")
@pytest.mark.parametrize("seed", [2, 7, 12, 15, 19, 23])
def test_each_atom_goes_to_the_nearest_site_in_any_cell(seed, monkeypatch):
    monkeypatch.setattr("rlsanalysis.defects.points.wigner_seitz._NEGLIGIBLE_DRIFT", np.inf)
    sites = random_cell(seed)
    atoms = sites.copy()
    atoms.rattle(1.5, seed=seed)
    distances = get_distances(atoms.positions, sites.positions, sites.cell, sites.pbc)[1]
    assert np.array_equal(point_defects(atoms, reference=sites).sites, distances.argmin(axis=1))


@pytest.mark.parametrize("order", ["same", "shuffled", "one atom fewer"])
@pytest.mark.parametrize("drift", [(0.7, 0, 0), (1.44, 1.44, 1.44), (30.0, -9.1, 4.0)])
def test_a_changed_cell_and_a_drift(drift, order):
    atoms = damaged()
    atoms.translate(drift)
    deformation = np.array([[1.08, 0, 0], [0.2, 0.95, 0], [0, 0.1, 1]])
    atoms.set_cell(atoms.cell @ deformation, scale_atoms=True)
    atoms.wrap()
    if order == "shuffled":
        atoms = atoms[np.random.default_rng(0).permutation(len(atoms))]
    if order == "one atom fewer":
        del atoms[0]
    found = point_defects(atoms, reference=PERFECT)
    assert counts(found) == (1, int(order != "one atom fewer"), 2)
    assert np.linalg.norm(find_mic(found.vacancies - drift @ deformation, atoms.cell)[0]) < 0.2


@pytest.mark.parametrize("kind", ["fcc", "bcc", "hcp"])
def test_deleting_one_atom_and_appending_another_is_no_drift(kind):
    perfect = lattice(kind, 6)
    atoms = perfect[1:] + Atoms("Cu", [perfect.positions[100] + 0.2])
    assert np.flatnonzero(point_defects(atoms, reference=perfect).occupancies != 1).tolist() == [0, 100]


def test_the_defects_of_a_reference_drift_with_it():
    before = PERFECT[1:]
    atoms = before.copy()
    atoms.translate((2.88, 0.1, 0))
    assert counts(point_defects(atoms, reference=before)) == (0, 0, 0)


def test_a_turned_slab_whose_box_has_grown_around_a_sputtered_atom():
    slab = bulk("Cu", cubic=True) * 4
    slab.pbc = True, True, False
    atoms = slab.copy()
    atoms.positions[5, 2] += 500
    atoms.cell[2, 2] += 500
    found = point_defects(atoms, reference=slab)
    assert counts(found) == (1, 1, 0)
    assert slab.positions[found.sites[5], 2] == slab.positions[:, 2].max()
    atoms.rotate(25, (1, 0.3, 0.2), rotate_cell=True)
    assert counts(point_defects(atoms, reference=slab))[0] == 1


def test_atoms_may_be_added_and_removed():
    atoms = PERFECT[2:] + Atoms("H200", PERFECT.positions[:400:2] + np.array([1.0, 0.8, 0]))
    found = point_defects(atoms, reference=PERFECT)
    assert len(atoms) - len(PERFECT) == found.n_interstitials - found.n_vacancies
    assert set(found.interstitial_species) == {"H"}


def test_plain_arrays_and_types_beside_elements():
    atoms = damaged()
    bare = point_defects(atoms.positions, cell=atoms.cell, reference=PERFECT.positions)
    assert counts(bare) == (1, 1, 0)
    numbered = Atoms(positions=PERFECT.positions, cell=PERFECT.cell, pbc=True)
    numbered.new_array("type", np.arange(432) % 2 + 1)
    assert counts(point_defects(atoms, reference=numbered)) == (1, 1, 2)


def test_a_layer():
    sheet = lattice("sc", (12, 12, 1))
    found = point_defects(sheet[1:], reference=sheet, dimensions=2)
    assert found.occupancies.tolist() == [0] + [1] * 143


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        (bulk("Fe", a=2.88, cubic=True) * 6, r"has 432 atoms \(432 Fe\), but the frame has 432 atoms \(216 Al, 216"),
        (bulk("NiAl", "cesiumchloride", a=2.88) * 3, "has 54 atoms"),
        (bulk("NiAl", "cesiumchloride", a=2.88) * (6, 6, 7), "has 504 atoms.* are near its sites"),
        (3, "number of a frame, but there is no trajectory"),
        (np.full((432, 3), np.nan), "In the reference: Atom 0"),
    ],
)
def test_another_crystal_is_refused(reference, message):
    with pytest.raises(InputError, match=message):
        point_defects(damaged(), reference=reference)


def test_a_melt_gets_a_warning():
    with pytest.warns(InputWarning, match="Many atoms are far from every site"):
        found = point_defects(snapshot("al_liquid_1.0"), reference=snapshot("al_crystal_1.0"))
    assert found.n_vacancies == found.n_interstitials > 100


def test_strain_matches_atoms_by_their_ids():
    atoms = damaged()
    expected = strain(atoms, reference=PERFECT).d2min
    before = PERFECT.copy()
    for each in (atoms, before):
        each.new_array("id", 3 * np.arange(432))
    order = np.random.default_rng(0).permutation(432)
    assert strain(atoms[order], reference=before[::-1]).d2min == pytest.approx(expected[order])

    atoms.arrays["id"][7] = 1
    with pytest.raises(InputError, match="lacks 1 of the atoms' ids: 1"):
        strain(atoms, reference=before)
    atoms.arrays["id"][7] = 0
    with pytest.raises(InputError, match="an id occurs twice"):
        strain(atoms, reference=before)


def test_strain_refuses_other_atoms():
    with pytest.raises(InputError, match=r"has 432 atoms .* but the frame has 431 atoms \(216 Al, 215 Ni\)"):
        strain(PERFECT[1:], reference=PERFECT)
    with pytest.raises(InputError, match=r"species of 432 atoms differ .* atom 0 is Al, and was Ni"):
        strain(PERFECT[::-1], reference=PERFECT)


def test_strain_warns_of_a_reference_in_another_unit():
    with pytest.warns(InputWarning, match="same unit of length"):
        strain(PERFECT, reference=scaled(PERFECT, 0.1))


def test_strain_warns_of_atoms_in_another_order():
    atoms = snapshot("al_crystal_1.0")
    atoms.arrays.pop("id", None)
    with pytest.warns(InputWarning, match="another order"):
        strain(atoms[np.random.default_rng(0).permutation(len(atoms))], reference=atoms)


def test_a_reference_is_copied_and_its_trajectory_stays_where_it_was(run):
    universe = load(run)
    analysis = PointDefects(universe, reference=universe)
    universe.trajectory[1]
    assert counts(point_defects(universe, reference=0)) == (1, 1, 2)
    assert universe.trajectory.ts.frame == 1
    assert analysis.run().results.n_antisites.tolist() == [0, 2]
    with pytest.raises(InputError, match="reference=2 is not among the 2 frames"):
        Strain(universe, reference=2)


def test_a_frame_is_the_same_reference_on_every_backend(run, tmp_path):
    universe = load(run)
    serial = Strain(universe, reference=-1).run().results
    assert serial.mean_d2min[0] > 0.1 > 1e-9 > serial.mean_d2min[1]
    combined = Combined(RLS(universe), Strain(universe, reference=-1), PointDefects(universe, reference=run))
    combined.run(backend="multiprocessing", n_workers=2)
    assert np.array_equal(combined.results.d2min, serial.d2min)
    combined.save(tmp_path / "all.npz")
    saved = load_results(tmp_path / "all.npz")
    assert [len(points) for points in saved.vacancies] == [0, 1]
    assert saved.options["members"]["strain"]["options"]["reference"] == "frame 1"


def test_selections_by_the_results(run):
    universe = load(run)
    PointDefects(universe).run().add_to_universe()
    keywords = PointDefects(universe, reference=0).run().add_to_universe(replace=True)
    assert keywords == ["point_defect", "site_index", "site_occupancy"]
    Strain(universe, reference=0).run().add_to_universe()
    universe.trajectory[1]
    assert universe.select_atoms("point_defect antisite").ix.tolist() == [100, 301]
    assert 0 in universe.select_atoms("prop d2min > 100").ix


@pytest.mark.parametrize("reference", [[], ["--reference", "0"], ["--reference", "{run}@0"], ["--reference=-2"]])
def test_the_command_for_point_defects(command, run, tmp_path, reference):
    flags = [word.format(run=run) for word in reference]
    code, output, messages = command("point-defects", run, *flags, "--frames", "1", "--json", "-o", tmp_path / "o.xyz")
    assert code == 0, messages
    found = json.loads(output)
    assert (found["n_vacancies"], found["n_interstitials"], found["n_antisites"]) == (1, 1, 2)
    assert np.linalg.norm(find_mic(found["vacancies"], PERFECT.cell)[0]) < 0.3
    assert np.flatnonzero(ase.io.read(tmp_path / "o.xyz").arrays["point_defect"] == 2).tolist() == [100, 301]


def test_the_command_for_strain(command, run, tmp_path):
    expected = strain(damaged()[::2], reference=PERFECT[::2], cutoff=3.3)
    flags = ["--reference", 0, "--only", "type 1", "--cutoff", 3.3, "-o", tmp_path / "o.xyz"]
    code, output, messages = command("strain", run, *flags)
    assert code == 0, messages
    assert "d2min" in output
    written = ase.io.read(tmp_path / "o.xyz", 1).arrays
    assert written["d2min"] == pytest.approx(expected.d2min, rel=1e-4)
    assert written["strain_xy"] == pytest.approx(expected.tensor[:, 0, 1], abs=1e-5)
    assert command("run", run, "-m", f"strain --reference {run}", "-m", "point-defects")[0] == 0

    flags = ["-m", "strain --reference 0 --cutoff 3.3", "--only", "type 1", "-o", tmp_path / "run.xyz"]
    assert command("run", run, *flags)[0] == 0
    assert ase.io.read(tmp_path / "run.xyz", 1).arrays["d2min"].tolist() == written["d2min"].tolist()


def test_the_command_notices_other_atoms_in_a_later_frame(command, run):
    first, _, second = run.read_text().rpartition("\n432 2 ")
    run.write_text(f"{first}\n999 2 {second}")
    for words in (["strain", run, "--reference", 0], ["run", run, "-m", f"strain --reference {run}@0", "-m", "cnp"]):
        code, _, messages = command(*words)
        assert code == 1
        assert "frame 1: The reference lacks 1 of the atoms' ids: 999" in messages


def test_no_output_replaces_the_reference(command, run, tmp_path):
    reference = tmp_path / "perfect.dump"
    reference.write_text(run.read_text())
    for words in (["point-defects", "--reference", reference], ["run", "-m", f"strain --reference {reference}"]):
        code, _, messages = command(*words, run, "-o", reference)
        assert code == 1
        assert "is an input" in messages
    alone = Strain(load(run), reference=reference)
    for analysis in (alone, Combined(alone)):
        with pytest.raises(InputError, match="is an input"):
            analysis.run().save(reference)
    assert reference.read_text() == run.read_text()


def test_results_are_saved_and_shown(tmp_path):
    atoms = damaged()
    defects = point_defects(atoms, reference=PERFECT)
    strained = strain(atoms)
    save(tmp_path / "o.xyz", atoms, defects, strained)
    written = ase.io.read(tmp_path / "o.xyz").arrays
    assert written["occupancy"][0] == 2
    assert np.array_equal(written["has_strain"], strained.valid)
    assert not written["shear_strain"][~strained.valid].any()
    assert shown(defects)[1][1:] == [["vacancy", "1", "1"], ["interstitial", "1", "1"]]
    assert shown(strained)[1][1][:2] == ["shear_strain", f"{np.nanmean(strained.shear):.5g}"]


def test_vacancies_are_drawn(run):
    found = point_defects(damaged(), reference=PERFECT)
    with Run(PointDefects(load(run), reference=0).run()) as frames:
        subjects = [subject_of(found), *frames.subjects([1])]
    for subject in subjects:
        scene = build_scene([subject], Style(hide=np.isin(found.kinds, (0, 3))))
        assert [entry.name for entry in scene.key.entries] == ["interstitial", "antisite", "vacancy"]
        assert scene.stills[0].positions[-1] == pytest.approx(found.vacancies[0], abs=1e-4)
    assert plot.atoms(found, color="element").get_legend() is not None
    assert subject_of(strain(damaged())).coloring(None)[0].title == "shear_strain"
