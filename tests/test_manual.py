"""The manual's examples run and print what it says, and its formulas and quick measurements hold."""

import re
import shutil

import manual
import numpy as np
import pytest
from ase.build import bulk
from compounds import hot
from dislocated import loop
from matplotlib import pyplot
from samples import lattice, snapshot
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from rlsanalysis import classify, denoised_positions, point_defects, steinhardt, strain, view

# test_contributing.py runs that guide's code.
WITH_EXAMPLES = [page for page in manual.PAGES if manual.examples_on(page) and page.name != "contributing.md"]
NUMBER = re.compile(r"(?<![\w.</])(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)(?![\w/>])")


def name_of(page):
    return str(page.relative_to(manual.ROOT))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    manual.make_inputs(folder)
    return folder


def assert_same_output(printed, stated):
    """The words must be the same. Numbers may differ by 3% or in their last decimal, as they do between processors."""
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", stated).split(), printed
    for found, expected in zip(NUMBER.findall(printed), NUMBER.findall(stated), strict=True):
        decimals = expected.partition(".")[2]
        rounding = 1.01 * 10 ** -len(decimals) if decimals.isdecimal() else 0
        assert float(found) == pytest.approx(float(expected), rel=0.03, abs=rounding), printed


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name_of)
def test_examples_run_and_print_what_the_page_says(page, inputs, tmp_path, monkeypatch):
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    for example, printed in manual.run(page):
        if example.printed:
            assert_same_output(printed, example.printed)
    pyplot.close("all")


@pytest.mark.parametrize("printed", ["hcp 0.50 12", "fcc 0.55 12", "fcc 0.50 13", "fcc 0.50"])
def test_a_wrong_output_is_noticed(printed):
    assert_same_output("fcc  0.51 12", "fcc 0.50 12")
    with pytest.raises(AssertionError):
        assert_same_output(printed, "fcc 0.50 12")


def test_the_stated_equations_of_denoising_give_the_denoised_positions():
    """This follows docs/methods/denoising.md, for a hot crystal without surfaces, in which every mobility is 1."""
    atoms = snapshot("al_crystal_1.0")
    box = atoms.cell.lengths()
    start = atoms.positions % box
    distances, neighbors = cKDTree(start, boxsize=box).query(start, range(2, 18))
    is_close = distances < 1.25 * distances[:, 2:3]
    spacing = distances[:, :8].mean(axis=1)
    for _ in range(2):
        bonds = distances[neighbors]
        weights = np.clip((1.45 - bonds / spacing[:, None, None]) / 0.25, 0, 1) * is_close[:, :, None]
        spacing = (weights * bonds).sum(axis=(1, 2)) / weights.sum(axis=(1, 2))
    pair_spacing = np.minimum((spacing[:, None] + spacing[neighbors]) / 2, 1.06 * spacing[:, None])

    now = before = start
    for _ in range(10):
        vectors = (now[neighbors] - now[:, None] + box / 2) % box - box / 2
        lengths = np.linalg.norm(vectors, axis=2)
        push = np.minimum(np.maximum(1.15 - lengths / pair_spacing, 0) ** 2 / 0.3, 0.5)
        force = -((pair_spacing * push / lengths)[:, :, None] * vectors).sum(axis=1)
        now, before = now + 0.5 * (now - before) + 0.17 * force, now

    moved = denoised_positions(atoms) - atoms.positions
    errors = np.linalg.norm(now - start - moved, axis=1)
    assert np.median(errors) < 0.02 * np.median(np.linalg.norm(moved, axis=1))


CRYSTALS = {
    "fcc": lambda: bulk("Cu", cubic=True) * 4,
    "bcc": lambda: bulk("Fe", cubic=True) * 5,
    "hcp": lambda: bulk("Mg", orthorhombic=True) * (5, 3, 3),
    "cubic_diamond": lambda: bulk("Si", cubic=True) * 3,
}
# Pairs of perpendicular directions: an axis of stretching or a direction of shear, and the normal of the shear plane.
DIRECTIONS = [
    ((1, 0, 0), (0, 0, 1)),
    ((1, 0, 0), (0, 1, 0)),
    ((0, 1, 0), (0, 0, 1)),
    ((0, 0, 1), (0, 1, 0)),
    ((1, 1, -2), (1, 1, 1)),
    ((1, -1, 0), (1, 1, 1)),
    ((1, 1, 1), (1, -1, 0)),
    ((1, -1, 0), (1, 1, 0)),
    *Rotation.random(4, random_state=0).as_matrix()[:, :2],
]


def deformations(kind, amount):
    """Deformation gradients that keep the volume, along each of the directions and in both senses."""
    for pair in DIRECTIONS:
        along, normal = pair / np.linalg.norm(pair, axis=1, keepdims=True)
        for signed in (amount, -amount):
            if kind == "shear":
                yield np.eye(3) + signed * np.outer(along, normal)
            else:
                axial = np.outer(along, along)
                yield (1 + signed) * axial + (np.eye(3) - axial) / np.sqrt(1 + signed)


def labels_hold(atoms, name, options, kind, amount):
    """Whether 95% of the atoms keep their label in every one of the deformations."""
    for gradient in deformations(kind, amount):
        strained = atoms.copy()
        strained.set_cell(atoms.cell @ gradient.T, scale_atoms=True)
        if classify(strained, n_threads=1, **options).fractions[name] < 0.95:
            return False
    return True


def strain_case(name, is_hot):
    """The atoms and the options for one cell of the table."""
    if name not in CRYSTALS:
        return hot(name), {"structures": [name]}
    atoms = CRYSTALS[name]()
    bond = atoms.get_distances(0, range(1, len(atoms)), mic=True).min()
    atoms.rattle((0.06 if is_hot else 0.01) * bond, seed=0)
    return atoms, {"structures": "all", "denoise": is_hot}


def stated_ranges():
    text = (manual.DOCS / "methods" / "rls.md").read_text()
    rows = re.findall(r"^\| `(\w+)`[^|]*\|([ \d%]*)\|([ \d.]*)\|([ \d%]*)\|([ \d.]*)\|$", text, re.MULTILINE)
    assert len(rows) == 6
    for name, *cells in rows:
        for cell, (is_hot, kind) in zip(cells, [(0, "axial"), (0, "shear"), (1, "axial"), (1, "shear")], strict=True):
            if cell.strip():
                yield name, bool(is_hot), kind, float(cell.strip(" %")) / (100 if "%" in cell else 1)


@pytest.mark.filterwarnings("ignore::rlsanalysis.errors.InputWarning")
@pytest.mark.parametrize(("name", "is_hot", "kind", "limit"), list(stated_ranges()))
def test_labels_hold_up_to_the_stated_strain_and_not_much_further(name, is_hot, kind, limit):
    atoms, options = strain_case(name, is_hot)
    assert labels_hold(atoms, name, options, kind, limit)
    assert not labels_hold(atoms, name, options, kind, limit + {"axial": 0.04, "shear": 0.08}[kind])


@pytest.mark.parametrize(("kind", "cutoff"), [("fcc", 1.207), ("bcc", 1.394)])
def test_the_stated_cutoffs_and_losses_to_noise(kind, cutoff):
    assert classify(lattice(kind, 6)).cutoff == pytest.approx(cutoff, abs=1e-3)
    assert 0.005 < 1 - classify(lattice(kind, 14, noise=0.12), denoise=True).fractions[kind] < 0.025


def test_the_stated_w4_of_fcc():
    assert steinhardt(lattice("fcc", 4), degrees=4, wl=True).w[0, 0] == pytest.approx(-0.0006722136, rel=1e-5)


@pytest.mark.parametrize(("n_cells", "least", "most"), [(6, 0.7, 0.8), (5, 0.4, 0.7), (30, 0.95, 1.05)])
def test_denoising_weakens_a_short_wave_of_strain_and_keeps_a_long_one(n_cells, least, most):
    atoms = bulk("Cu", a=2**0.5, cubic=True) * (4, 4, 30)
    wavenumber = 2 * np.pi / (n_cells * 2**0.5)
    phases = wavenumber * atoms.positions[:, 2]
    atoms.positions[:, 2] += 0.02 / wavenumber * np.sin(phases)
    atoms.rattle(0.04, seed=0)
    along_z = strain(atoms, lattice_constant=2**0.5).tensor[:, 2, 2]
    assert least < 2 * np.mean(along_z * np.cos(phases)) / 0.02 < most


@pytest.mark.parametrize(("radius", "is_counted"), [(7, True), (15, False)])
def test_a_small_loop_is_counted_and_one_of_over_100_interstitials_is_unresolved(radius, is_counted):
    atoms, _ = loop(bulk("Fe", cubic=True), [-0.5] * 3, [1, 1, 1], (16, 16, 16), radius=radius, noise=0.05)
    n_added = len(atoms) - 2 * 16**3
    found = point_defects(atoms)
    assert 15 < n_added <= 25 if is_counted else n_added > 100
    assert (found.n_interstitials, found.n_unresolved > 0) == (n_added * is_counted, not is_counted)


@pytest.mark.parametrize(("size", "is_counted"), [(1500, True), (3000, False)])
def test_the_stated_size_of_the_largest_void(size, is_counted):
    atoms = bulk("Cu", cubic=True) * 17
    del atoms[np.argsort(np.linalg.norm(atoms.positions - 30.3, axis=1))[:size]]
    atoms.rattle(0.05, seed=0)
    found = point_defects(atoms)
    assert (found.n_vacancies, found.n_unresolved > 0) == (size * is_counted, not is_counted)


def test_the_stated_size_of_a_viewer(tmp_path):
    atoms = bulk("Cu", cubic=True) * 20
    view(classify(atoms)).save(tmp_path / "page.html")
    assert (tmp_path / "page.html").stat().st_size == pytest.approx(1.2e6 + 19 * len(atoms), rel=0.1)
