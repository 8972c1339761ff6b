"""A frame gives the same results in tiles as it does whole, atom for atom."""

import itertools
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from samples import lattice, snapshot
from tiled import TINY, rod, small_tiles, tile_log, tilted, uneven

from rlsanalysis import RLS, Template, centrosymmetry, classify, cna, cnp, hexatic, load, steinhardt, tessellate
from rlsanalysis.frame import make_frame
from rlsanalysis.matching import growth
from rlsanalysis.tiling import council, recipes
from rlsanalysis.tiling.nearest import may_be_nearest
from rlsanalysis.tiling.results import _piece
from rlsanalysis.tiling.scratch import write_packet
from rlsanalysis.tiling.space import places_of, space_of
from rlsanalysis.tiling.tasks import RIM_PLACES

SAMPLES = {"tilted": tilted, "open": rod, "uneven": uneven}
LABEL_ARRAYS = ("labels", "coordination", "sites", "coordination_histogram")


@pytest.fixture(params=SAMPLES)
def atoms(request):
    return SAMPLES[request.param]()


@pytest.fixture
def both(monkeypatch):
    """Gives a function's result for the whole frame, and that in tiles of some size."""

    def run(function, atoms, size, **options):
        with warnings.catch_warnings(record=True, action="always") as of_whole:
            whole = function(atoms, **options)
        small_tiles(monkeypatch, size)
        with tile_log() as run.log, warnings.catch_warnings(record=True, action="always") as of_tiles:
            tiled = function(atoms, memory=TINY, **options)
        run.warnings = {str(warning.message) for warning in of_tiles}
        assert run.warnings == {str(warning.message) for warning in of_whole}
        return whole, tiled

    return run


def assert_same_labels(whole, tiled, cutoff_tolerance=0):
    assert len(np.unique(whole.labels)) > 1
    for name in LABEL_ARRAYS:
        np.testing.assert_array_equal(getattr(tiled, name), getattr(whole, name), name, strict=True)
    assert (tiled.counts, tiled.coverage, tiled.species) == (whole.counts, whole.coverage, whole.species)
    assert abs(tiled.cutoff - whole.cutoff) <= cutoff_tolerance


@pytest.mark.parametrize(
    ("options", "size"),
    [({}, 2500), ({"cutoff": "adaptive", "structures": "all"}, 4000), ({"denoise": True}, 4500)],
    ids=["plain", "adaptive", "denoised"],
)
def test_labels(atoms, both, options, size):
    whole, tiled = both(classify, atoms, size, **options)
    assert_same_labels(whole, tiled)
    if "denoise" in options:
        np.testing.assert_array_equal(tiled.denoised_positions, whole.denoised_positions)


def test_denoised_labels_without_the_positions(atoms, both):
    """Their halo is narrower than that of `classify`."""

    def results(atoms, **options):
        return dict(RLS(load(atoms), denoise=True, **options).run().results)

    whole, tiled = both(results, atoms, 4000)
    assert len(np.unique(whole["labels"])) > 1
    np.testing.assert_equal(tiled, whole)


@pytest.mark.parametrize(
    ("function", "options"),
    [(cna, {}), (cna, {"cutoff": "auto"}), (cnp, {}), (centrosymmetry, {})],
    ids=["adaptive cna", "cna", "cnp", "centrosymmetry"],
)
def test_one_value_for_each_atom(atoms, both, function, options):
    whole, tiled = both(function, atoms, 2500, **options)
    assert len(np.unique(whole)) > 1
    np.testing.assert_array_equal(tiled, whole, strict=True)


@pytest.mark.parametrize(
    "options",
    [{"wl_hat": True, "components": 4}, {"average": True}, {"weighted": True, "average": True}],
    ids=["nearest", "averaged", "weighted"],
)
def test_steinhardt(atoms, both, options):
    whole, tiled = both(steinhardt, atoms, 2500, degrees=(4, 6), **options)
    np.testing.assert_array_equal(tiled.to_array(), whole.to_array())


def assert_same_cells(whole, tiled):
    for name in ("volumes", "n_faces", "is_open", "is_empty"):
        np.testing.assert_array_equal(getattr(tiled, name), getattr(whole, name), name, strict=True)
    np.testing.assert_array_equal(tiled.indices[:, :9], whole.indices[:, :9])


def test_voronoi(atoms, both):
    assert_same_cells(*both(tessellate, atoms, 2500))


def test_radical_cells_of_a_selection(both):
    atoms = rod()
    atoms.symbols[::3] = "Zr"
    whole, tiled = both(tessellate, atoms, 2500, radii={"Cu": 0.45, "Zr": 0.6}, select="prop z > 20")
    assert 0 < np.count_nonzero(whole.volumes) < 0.8 * len(atoms)
    assert_same_cells(whole, tiled)


def test_a_crystal_that_the_cutoff_overlooks_is_found_across_tiles(both):
    both(classify, uneven(), 2500)
    assert any("overlooks a crystal" in text for text in both.warnings)


def test_ties_in_a_perfect_lattice_are_broken_alike(both):
    """Twelve neighbours take four of the six in the second shell of bcc."""
    whole, tiled = both(steinhardt, lattice("bcc", (40, 12, 12)), 2000, degrees=6, components=6)
    np.testing.assert_array_equal(tiled.to_array(), whole.to_array())


def test_a_frame_whose_statistics_are_sampled(both, monkeypatch):
    monkeypatch.setattr(council, "_FEWEST_TO_NARROW", 0)
    atoms = tilted((44, 30, 28))
    assert_same_labels(*both(classify, atoms, 6000, select=slice(100, None, 2)))


def test_denoised_diamond(both):
    assert_same_labels(*both(classify, tilted((100, 6, 6), 0.1, "diamond"), 4000, denoise=True, structures="all"))


def test_templates(both):
    """Ordered and disordered parts of an alloy, with a melt and a few atoms of a foreign species."""
    rng = np.random.default_rng(3)
    atoms = Atoms("AlNi3", [[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]], cell=[2, 2, 2], pbc=True) * (72, 4, 4)
    x = atoms.positions[:, 0].copy()
    atoms.numbers[x < 30] = rng.permutation(atoms.numbers[x < 30])
    atoms.positions += rng.normal(0, 1, (len(atoms), 3)) * np.where(abs(x - 90) < 8, 0.35, 0.07)[:, None]
    atoms += Atoms("H9", [[41 + 4 * k, 1, 1] for k in range(9)])
    whole, tiled = both(classify, atoms, 3000, structures=["fcc", "l12", "c15"])
    assert min(whole.counts["l12"], whole.counts["fcc"]) > 300
    assert_same_labels(whole, tiled)
    np.testing.assert_allclose(tiled.misfit, whole.misfit, rtol=1e-6)


def test_templates_beside_hot_stacking_faults_do_not_depend_on_the_seeds(monkeypatch):
    """A cut changes the seeds. If that mattered, no halo would be wide enough."""
    atoms = snapshot("al_faults_0.9")
    structures = [Template(bulk("Al"), name="aluminium")]
    usual = classify(atoms, structures=structures)
    assert 0.6 < usual.fractions["aluminium"] < 0.9
    monkeypatch.setattr(growth, "_STEPS_BETWEEN_SEEDS", (2, 1, 1))
    np.testing.assert_array_equal(classify(atoms, structures=structures).labels, usual.labels)


def test_two_dimensions(both):
    cell = np.array([[1, 0], [0.5, 0.75**0.5]])
    points = np.indices((70, 70)).reshape(2, -1).T @ cell + np.random.default_rng(4).normal(0, 0.1, (4900, 2))
    whole, tiled = both(hexatic, points, 1000, cell=70 * cell)
    np.testing.assert_array_equal(tiled, whole, strict=True)
    assert_same_cells(*both(tessellate, points, 1000, pbc=False))


def test_a_halo_that_is_too_narrow_is_noticed_and_patched(both, monkeypatch):
    for halo in ("_DENOISING_HALO", "_DENOISED_POSITIONS_HALO", "_ADAPTIVE_HALO"):
        monkeypatch.setattr(recipes, halo, 1.0)
    whole, tiled = both(classify, tilted(), 3000, denoise=True)
    assert any("patched" in line for line in both.log)
    assert_same_labels(whole, tiled, cutoff_tolerance=1e-4)  # so small a difference passes at a seam


def awkward_sample(rng):
    """A thin piece of a crystal with any boundaries, and perhaps with a gap, vacuum, a vapour or a distant origin."""
    kind = rng.choice(["fcc", "bcc", "hcp", "diamond", "sc"])
    atoms = lattice(kind, (70, rng.integers(1, 6), rng.integers(2, 6)), rng.choice([0, 0.02, 0.1]))
    atoms.pbc = rng.random(3) < 0.6
    atoms = atoms[abs(atoms.get_scaled_positions()[:, 0] - rng.random()) > rng.choice([0, 0.1])]
    atoms.set_cell(atoms.cell * rng.choice([1, 1, 3], (3, 1)))
    atoms += Atoms(positions=rng.random((rng.choice([0, 20]), 3)) @ atoms.cell.array)
    atoms.rotate(180 * rng.random(), rng.normal(size=3), rotate_cell=True)
    atoms.positions += rng.choice([0, 1000]) * rng.normal(size=3)
    return atoms[rng.permutation(len(atoms))]


@pytest.mark.parametrize("seed", range(6))
def test_random_samples_and_selections(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    atoms = awkward_sample(rng)
    selected = rng.random(len(atoms)) < 0.7

    def results(**options):
        with warnings.catch_warnings(action="ignore"):
            return [
                classify(atoms, select=selected, **options).coordination,
                classify(atoms, denoise=True, structures="all", **options).coordination,
                cna(atoms, select=selected, **options),
                steinhardt(atoms, degrees=6, average=True, select=selected, **options).to_array(),
                tessellate(atoms, select=selected, **options).volumes,
            ]

    whole = results()
    small_tiles(monkeypatch, int(0.7 * len(atoms)))
    with tile_log():
        np.testing.assert_equal(results(memory=TINY), whole)


@pytest.mark.parametrize(("halos", "n_disputed"), [((6, 6), 1), ((6, 9), 1), ((9, 6), 0)])
def test_tiles_that_disagree_dispute_an_atom_unless_its_owner_has_the_wider_halo(halos, n_disputed, tmp_path):
    """Tile 0 owns atom 0, which has another label in the rim of tile 1."""
    contents = [
        {"index": [0], "labels": [1], "rim index": [1], "rim labels": [1], RIM_PLACES: [[5, 0, 0]]},
        {"index": [1], "labels": [1], "rim index": [0], "rim labels": [2], RIM_PLACES: [[4, 0, 0]]},
    ]
    packets = [write_packet(tmp_path, {name: np.array(values) for name, values in each.items()}) for each in contents]
    tiles = [
        SimpleNamespace(packet=packet, index_range=(0, 1), halo=halo)
        for packet, halo in zip(packets, halos, strict=True)
    ]
    _, disputed = _piece(tiles, recipes.Recipe(None), {"labels": np.zeros(1, int)}, 0, 2)
    assert disputed.tolist() == [[4, 0, 0]] * n_disputed


@pytest.mark.parametrize("seed", range(8))
def test_thinning_keeps_the_nearest_neighbours_of_each_centre(seed):
    """A grain and a vapour in any cell, against the distances to all images."""
    rng = np.random.default_rng(seed)
    cell = np.diag(rng.uniform(15, 40, 3)) + np.tril(rng.uniform(-8, 8, (3, 3)), -1)
    positions = np.vstack([rng.random((6, 3)) @ cell, 4 * rng.random((300, 3))])
    atoms = Atoms(positions=positions, cell=cell, pbc=rng.random(3) < 0.7)
    atoms.rotate(40, rng.normal(size=3), rotate_cell=True)
    space = space_of(make_frame(atoms.positions, atoms.cell.array, atoms.pbc).lattice)
    places = places_of(space, atoms.positions)
    is_kept = may_be_nearest(space, places, places[:6], 18.0, 5)
    assert is_kept[:6].all()
    assert is_kept.sum() < 100
    shifts = (
        np.array(list(itertools.product(*(range(-3, 4) if wraps else [0] for wraps in atoms.pbc)))) @ atoms.cell.array
    )
    for centre in atoms.positions[:6]:
        distances = np.linalg.norm(atoms.positions + shifts[:, None] - centre, axis=2)
        is_nearest = distances <= min(np.sort(distances, axis=None)[5], 18.0)
        assert is_kept[is_nearest.any(axis=0)].all()


def test_a_thin_vapour_needs_no_larger_tiles_than_the_crystal(monkeypatch):
    atoms = lattice("fcc", 24, 0.05)
    atoms.set_cell(4 * atoms.cell)
    atoms += Atoms(positions=np.random.default_rng(5).random((40, 3)) @ atoms.cell.array)

    def results(**options):
        return cna(atoms, **options), steinhardt(atoms, degrees=6, average=True, **options).to_array()

    whole = results()
    small_tiles(monkeypatch, 6000, capacity=6000)
    np.testing.assert_equal(results(memory=TINY), whole)
