"""Per-atom results as attributes and selection keywords of a Universe."""

import pickle
import subprocess
import sys

import MDAnalysis
import numpy as np
import pytest
from ase import Atoms
from MDAnalysis.core.topologyattrs import AtomAttr
from MDAnalysis.exceptions import SelectionError
from MDAnalysis.transformations import translate
from samples import MELT_FCC, lattice, snapshot

import rlsanalysis
from rlsanalysis import CNA, RLS, InputError, InputWarning, Steinhardt, Structure, load, sample
from rlsanalysis.io.adapters.mdanalysis_internals import registered_attribute

SHEAR = sample("emb_shear")


@pytest.fixture(scope="module")
def labels():
    """The labels of the three frames of the sheared sample, each classified by itself."""
    found = np.array([rlsanalysis.classify(atoms, cutoff=1.4).labels for atoms in rlsanalysis.iter_frames(SHEAR)])
    assert len({tuple(np.flatnonzero(row == Structure.HCP)) for row in found}) == 3
    return found


def labelled(universe=None, **run):
    universe = universe or load(SHEAR)
    assert RLS(universe, cutoff=1.4).run(**run).add_to_universe() == ["structure"]
    return universe


def assert_hcp(universe, row):
    assert universe.select_atoms("structure hcp").ix.tolist() == np.flatnonzero(row == Structure.HCP).tolist()


def native(tmp_path):
    """The same frames behind one of MDAnalysis's own readers."""
    source = load(SHEAR)
    path = str(tmp_path / "shear.trr")
    source.atoms.write(path, frames="all")
    return MDAnalysis.Universe.empty(len(source.atoms)).load_new(path)


@pytest.mark.parametrize("frames", [slice(None), slice(None, None, -2), [2, 0, 1, 1]])
def test_labels_follow_the_frame(frames, labels):
    universe = labelled()
    updating = universe.select_atoms("structure fcc hcp and index 0:999", updating=True)
    for ts in universe.trajectory[frames]:
        row = labels[ts.frame]
        assert_hcp(universe, row)
        assert updating.ix.tolist() == np.flatnonzero(np.isin(row[:1000], (1, 2))).tolist()
        assert universe.atoms.structures.tolist() == [Structure(label).name.lower() for label in row]
        assert universe.atoms[7].structure == Structure(row[7]).name.lower()
    universe.trajectory[1]
    assert_hcp(universe, labels[1])


def test_a_frame_that_was_not_analysed_is_an_error(labels):
    universe = labelled(frames=[2, 0])
    updating = universe.select_atoms("structure hcp", updating=True)
    universe.trajectory[1]
    for use in (
        lambda: universe.atoms.structures,
        lambda: universe.select_atoms("structure hcp"),
        lambda: len(updating),
    ):
        with pytest.raises(InputError, match="Frame 1 was not analysed: RLS ran on the frames 2, 0"):
            use()
    universe.trajectory[2]
    assert len(updating) == (labels[2] == Structure.HCP).sum()


def test_names_in_a_selection(labels):
    universe = labelled()
    hcp = universe.select_atoms("structure hcp")
    for spelling in ("HCP", "h*", "2"):
        assert universe.select_atoms(f"structure {spelling}") == hcp
    assert universe.select_atoms(f"same structure as index {hcp.ix[0]}") == hcp
    with pytest.raises(SelectionError, match=r"no structure 'hpc'\. Did you mean 'hcp'"):
        universe.select_atoms("structure fcc hpc")
    with pytest.raises(SelectionError, match="needs a value"):
        universe.select_atoms("structure and type 1")
    with pytest.raises(InputError, match="no structure 'hpc'"):
        CNA(universe, select="structure hpc")
    with pytest.warns(InputWarning, match="RLS did not look for sc"):
        assert not universe.select_atoms("structure sc")
    with pytest.raises(InputError, match="cannot be set"):
        universe.atoms.structures = "fcc"


def test_names_come_from_the_legend():
    from test_structures import LAVES_OPTIONS, laves

    universe = load(laves())
    RLS(universe, **LAVES_OPTIONS).run().add_to_universe()
    assert len(universe.select_atoms("structure z16")) == 64
    rls = RLS(universe, structures=["fcc", "c15"]).run()
    assert rls.add_to_universe(replace=True) == ["structure", "site", "misfit"]
    assert np.array_equal(universe.atoms.sites, rls.results.sites[0])
    closest = universe.select_atoms("prop misfit < 0.0135")
    assert 0 < len(closest) < len(universe.atoms)
    assert closest == universe.atoms[rls.results.misfit[0] < 0.0135]
    assert universe.select_atoms("structure c15") == universe.atoms
    assert rls.mean_by_structure(np.ones(len(universe.atoms))).loc[0].dropna().to_dict() == {"c15": 1}


@pytest.mark.parametrize("how", ["subgroup", "updating group", "select"])
def test_atoms_that_were_not_analysed_have_no_value(how):
    universe = load(SHEAR)
    text = "prop x < 8"
    atoms = {
        "subgroup": universe.select_atoms(text)[::-1],
        "updating group": universe.select_atoms(text, updating=True),
    }
    group = atoms.get(how, universe.atoms)
    options = {"select": text} if how == "select" else {}
    RLS(group, cutoff=1.4, **options).run().add_to_universe()
    rlsanalysis.SolidClusters(group, **options).run().add_to_universe()
    for _ in universe.trajectory:
        analysed = universe.select_atoms(text) if how == "select" else group.atoms
        found = rlsanalysis.classify(group, cutoff=1.4, **options)
        assert 0 < len(analysed) < len(universe.atoms)
        assert set(universe.select_atoms("structure hcp").ix) == set(group.ix[found.labels == Structure.HCP])
        assert len(universe.select_atoms("structure other")) == found.counts["other"]
        assert set((universe.atoms - analysed).structures) == {""}
        assert np.isnan((universe.atoms - analysed).clusters).all()
        for everything in ("structure *", "prop n_bonds < 99", "n_bonds 0 to 99"):
            assert set(universe.select_atoms(everything).ix) == set(analysed.ix)


def test_numbers_of_every_analysis():
    universe = load(snapshot("al_faults_0.9"))

    def added(kind, **options):
        analysis = kind(universe, **options).run()
        analysis.add_to_universe()
        return analysis.results

    def assert_picks(text, mask):
        assert mask.any()
        assert not mask.all()
        assert universe.select_atoms(text).ix.tolist() == np.flatnonzero(mask).tolist()

    added(RLS, denoise=True, keep_positions=True)
    q6 = added(Steinhardt, degrees=(4, 6), wl_hat=True, components=4).q[0, :, 1]
    assert_picks("q6 0.5 to 0.6", (q6 >= 0.5) & (q6 <= 0.6))
    assert_picks("prop q6 > 0.5", q6 > 0.5)
    grains = added(rlsanalysis.Grains, denoise=True)
    assert_picks("grain 2", grains.grain_ids[0] == 2)
    assert np.array_equal(universe.atoms.orientations, grains.orientations[0])
    assert_picks("planar_fault twin", added(rlsanalysis.PlanarFaults, denoise=True).labels[0] == 3)
    cells = added(rlsanalysis.Voronoi, pbc=(True, True, False))
    assert_picks("is_open", cells.is_open[0])
    assert_picks("voronoi_n5 4 6:7", np.isin(cells.indices[0, :, 2], (4, 6, 7)))
    assert np.array_equal(universe.atoms.volumes, cells.volumes[0], equal_nan=True)
    assert_picks("prop centrosymmetry > 3", added(rlsanalysis.Centrosymmetry).centrosymmetry[0] > 3)
    assert_picks("prop cnp > 3", added(rlsanalysis.CNP).cnp[0] > 3)
    with pytest.raises(SelectionError, match="several numbers"):
        universe.select_atoms("orientation 1")
    with pytest.raises(SelectionError, match="'grain large' is not valid"):
        universe.select_atoms("grain large")


def test_contracted_cells_and_the_hexatic_order():
    universe = load(lattice("bcc", 3))
    rlsanalysis.Voronoi(universe, contract=True).run().add_to_universe()
    assert universe.select_atoms("structure bcc") == universe.atoms
    square = np.mgrid[:5, :5, :1].reshape(3, -1).T.astype(float)
    sheet = load(Atoms(positions=square, cell=[5, 5, 0], pbc=(True, True, False)))
    rlsanalysis.Hexatic(sheet, k=4, dimensions=2).run().add_to_universe()
    assert sheet.atoms.psi_magnitude == pytest.approx(1)


def test_there_must_be_results():
    universe = load(SHEAR)
    with pytest.raises(RuntimeError, match=r"run\(\) first"):
        RLS(universe).add_to_universe()
    with pytest.raises(InputError, match="without keep_labels=False"):
        RLS(universe, keep_labels=False).run(stop=1).add_to_universe()
    with pytest.raises(InputError, match="without keep_values=False"):
        Steinhardt(universe, keep_values=False).run(stop=1).add_to_universe()
    with pytest.raises(InputError, match="Profile has no per-atom results"):
        rlsanalysis.Profile(universe).run(stop=1).add_to_universe()


def test_adding_again_and_clashes_between_analyses(labels):
    universe = load(SHEAR)
    rls = RLS(universe, cutoff=1.4).run(stop=1)
    rls.add_to_universe()
    rls.run().add_to_universe()
    universe.trajectory[2]
    cna = CNA(universe).run()
    universe.trajectory[2]
    with pytest.raises(InputError, match="already has 'structure', from RLS"):
        cna.add_to_universe()
    assert cna.add_to_universe(prefix="cna_") == ["cna_structure"]
    assert_hcp(universe, labels[2])
    assert (universe.atoms.cna_structures == "hcp").sum() == cna.results.counts["hcp"][2]
    cna.add_to_universe(replace=True)
    assert_hcp(universe, cna.results.labels[2])
    universe.del_TopologyAttr("structures")
    assert not hasattr(universe.atoms, "structures")
    rls.add_to_universe()
    assert_hcp(universe, labels[2])


def test_a_clash_adds_nothing():
    universe = load(SHEAR)
    Steinhardt(universe, degrees=[6]).run(stop=1).add_to_universe()
    with pytest.raises(InputError, match="already has 'q6'"):
        Steinhardt(universe, degrees=[4, 6]).run(stop=1).add_to_universe()
    assert not hasattr(universe.atoms, "q4")


def test_names_that_others_use_are_refused(monkeypatch):
    class Theirs(AtomAttr):
        attrname = "their_structures"
        singular = "their_structure"

    class TheirKeyword(MDAnalysis.core.selection.Selection):
        token = "another_structure"

    rls = RLS(load(SHEAR), cutoff=1.4).run(stop=1)
    for prefix in ("their_", "another_"):
        with pytest.raises(InputError, match="already has a meaning in MDAnalysis"):
            rls.add_to_universe(prefix=prefix, replace=True)
    for prefix in ("two words ", "1", "<b>", None):
        with pytest.raises(InputError, match="prefix"):
            rls.add_to_universe(prefix=prefix)
    expected = [registered_attribute(name) for name in ("masses", "their_structure", "nothing")]
    monkeypatch.delattr(MDAnalysis, "_TOPOLOGY_ATTRS")
    assert [registered_attribute(name) for name in ("masses", "their_structure", "nothing")] == expected
    assert expected[1:] == [Theirs, None]


def test_universes_do_not_share_results(labels):
    sheared = labelled()
    melt = load(MELT_FCC)
    with pytest.raises(SelectionError, match="This Universe has no 'structure'"):
        melt.select_atoms("structure fcc")
    RLS(melt).run(stop=1).add_to_universe()
    assert set(melt.atoms.structures) == {"fcc"}
    assert_hcp(sheared, labels[0])


@pytest.mark.parametrize("is_native", [False, True])
def test_copies_and_frames_in_memory(is_native, labels, tmp_path):
    universe = labelled(native(tmp_path) if is_native else None, start=1)
    expected = RLS(universe, cutoff=1.4).run().results.labels if is_native else labels
    for copy in (universe.copy(), pickle.loads(pickle.dumps(universe))):
        universe.trajectory[1]
        copy.trajectory[2]
        assert_hcp(copy, expected[2])
        assert_hcp(universe, expected[1])
    universe.transfer_to_memory(step=2)
    universe.trajectory[1]
    assert_hcp(universe, expected[2])
    universe.trajectory[0]
    with pytest.raises(InputError, match="Frame 0 was not analysed"):
        universe.select_atoms("structure hcp")


def test_other_coordinates_get_no_labels_but_a_transformation_keeps_them(labels):
    universe = labelled()
    universe.trajectory.add_transformations(translate([1, 2, 3]))
    universe.trajectory[1]
    assert_hcp(universe, labels[1])
    universe.load_new(universe.atoms.positions[None] * 2)
    with pytest.raises(InputError, match="another trajectory"):
        universe.select_atoms("structure hcp")


def test_merge_keeps_the_values_of_its_frame(labels):
    universe = labelled()
    universe.trajectory[1]
    merged = MDAnalysis.Merge(universe.atoms[:500])
    assert_hcp(merged, labels[1, :500])
    merged.load_new(np.zeros((2, 500, 3), np.float32))
    with pytest.raises(InputError, match="copied from one frame"):
        merged.select_atoms("structure hcp")


def test_a_new_process_learns_the_keywords(labels):
    group = labelled().select_atoms("structure hcp", updating=True)
    script = (
        "import pickle, sys; group = pickle.load(sys.stdin.buffer); group.universe.trajectory[2];"
        "print(len(group), len(group.universe.select_atoms('structure fcc')))"
    )
    run = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(group), capture_output=True, check=True)
    assert list(map(int, run.stdout.split())) == [(labels[2] == 2).sum(), (labels[2] == 1).sum()]


@pytest.mark.parametrize("backend", ["serial", "multiprocessing"])
@pytest.mark.parametrize("as_group", [False, True])
def test_a_later_analysis_selects_by_keyword(backend, as_group, labels):
    universe = labelled(start=1)
    universe.trajectory[1]
    select = universe.select_atoms("structure hcp", updating=True) if as_group else "structure hcp"
    universe.trajectory[0]
    options = {"backend": backend, "n_workers": 1 if backend == "serial" else 2}
    later = rlsanalysis.Centrosymmetry(universe, select=select, dimensions=3)
    assert np.array_equal(later.run(start=1, **options).results.selected, labels[1:] == Structure.HCP)
    with pytest.raises(InputError, match="Frame 0 was not analysed"):
        later.run(**options)
