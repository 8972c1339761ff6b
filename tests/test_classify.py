"""The RLS method on one configuration."""

import numpy as np
import pytest
import slow
from ase import Atoms
from ase.build import bulk, fcc100, fcc111
from ase.cluster import Icosahedron
from samples import lattice, nonzero, piece, random_cell, rotated, scaled, snapshot, truth

from rlsanalysis import InputError, InputWarning, Structure, classify, load, pair_correlation


@pytest.mark.parametrize("unit", [1e-10, 1.0, 3e4])
@pytest.mark.parametrize("repeat", [1, 2, (1, 2, 7), 6])
@pytest.mark.parametrize(
    ("kind", "gap"), [("fcc", (1, 2**0.5)), ("hcp", (1, 2**0.5)), ("bcc", (2 / 3**0.5, (8 / 3) ** 0.5))]
)
def test_perfect_lattices_with_the_cutoff_in_the_middle_of_the_gap(kind, gap, repeat, unit):
    found = classify(scaled(lattice(kind, repeat), unit))
    assert found.fractions[kind] == found.coverage[kind] == found.coverage["crystal"] == 1
    assert found.cutoff / unit == pytest.approx(np.mean(gap), abs=5e-4)
    assert set(found.coordination) == {14 if kind == "bcc" else 12}


@pytest.mark.parametrize("c_over_a", np.linspace(1.56, 1.70, 8))
def test_hcp_at_any_axial_ratio(c_over_a):
    assert classify(bulk("Mg", "hcp", a=3.2, covera=c_over_a)).fractions["hcp"] == 1


@pytest.mark.parametrize("cutoff", [1.5, 2.1, 4.0])
@pytest.mark.parametrize("kind", ["fcc", "hcp"])
def test_contact_in_a_point_is_no_face_in_float32(kind, cutoff):
    atoms = rotated(lattice(kind, 4))
    atoms.positions = (atoms.positions + 100).astype(np.float32)
    assert classify(atoms, cutoff=cutoff).fractions[kind] == 1


def test_contact_in_a_point_is_no_face_at_the_stated_precisions():
    atoms = scaled(rotated(lattice("fcc", 8)), 2.5)
    for positions in (atoms.positions.round(4), (atoms.positions + 950).astype(np.float32)):
        atoms.positions = positions
        assert classify(atoms, cutoff=3.75).fractions["fcc"] == 1


def test_contact_in_a_line_is_no_face_even_at_a_surface():
    assert set(classify(rotated(lattice("sc", 3)), cutoff=1.8).coordination) == {6}
    slab = rotated(fcc100("Cu", (4, 4, 4), a=2**0.5, vacuum=3))
    slab.positions = (slab.positions + 20).astype(np.float32)
    assert classify(slab, cutoff=1.5).coordination_histogram[[8, 12]].tolist() == [32, 32]


@pytest.mark.parametrize("shells", [2, 3, 4, 6])
def test_icosahedron(shells):
    found = classify(Icosahedron("Au", shells))
    assert found.labels[0] == Structure.ICO
    assert found.counts["ico"] == 1
    assert found.counts["hcp"] == 30 * (shells - 2) * (shells - 3) // 2  # the twin planes under the surface


def assert_matches_slow_version(atoms, cutoff):
    found, expected = classify(atoms, cutoff=cutoff), slow.relevant_neighbors(atoms, cutoff)
    neighbors = found.neighbors
    for atom, vectors in enumerate(expected):
        assert sorted(neighbors[atom]) == sorted(other for other, _ in vectors)
        ours = neighbors.vectors[neighbors.offsets[atom] : neighbors.offsets[atom + 1]]
        for vector in vectors.values():
            assert np.linalg.norm(ours - vector, axis=1).min() < 1e-5
    labels = slow.labels(expected)
    assert found.labels.tolist() == labels.tolist()
    for name, members in {"fcc": [1], "hcp": [2], "bcc": [3], "ico": [4], "crystal": [1, 2, 3]}.items():
        centres = np.flatnonzero(np.isin(labels, members))
        covered = {*centres, *(other for centre in centres for other, _ in expected[centre])}
        assert found.coverage[name] == len(covered) / len(atoms)


@pytest.mark.parametrize("seed", range(32))
def test_random_cells_match_the_slow_version(seed):
    assert_matches_slow_version(random_cell(seed), [1.1, 1.6, 2.4][seed % 3])


@pytest.mark.parametrize(
    ("name", "cutoff"),
    [("al_faults_0.9", 3.6), ("fe_crystal_1.0", 3.9), ("mg_crystal_0.7", 4.3), ("al_liquid_0.75", 4.4)],
)
def test_simulations_match_the_slow_version(name, cutoff):
    assert_matches_slow_version(piece(snapshot(name), 500), cutoff)


@pytest.mark.parametrize(
    ("kind", "repeat", "cutoff"), [("bcc", 2, 1.7), ("bcc", 5, 1.6), ("fcc", 1, 1.3), ("hcp", 4, 1.3)]
)
def test_small_periodic_crystals_match_the_slow_version(kind, repeat, cutoff):
    assert_matches_slow_version(lattice(kind, repeat, noise=0.07), cutoff)


def test_a_cell_with_hundreds_of_faces_is_not_truncated():
    k = np.arange(400) + 0.5
    z, angle = 1 - k / 200, k * np.pi * (3 - 5**0.5)
    sphere = np.column_stack([np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z])
    assert classify(Atoms(positions=[(0, 0, 0), *sphere]), cutoff=1.1).coordination[0] == 400


def test_the_list_grows_when_atoms_average_more_than_sixteen_neighbours():
    t = np.linspace(-1, 1, 30)
    skew_lines = Atoms(positions=[*np.column_stack([t, 0 * t, 0 * t]), *np.column_stack([0 * t, t, 0 * t + 1])])
    assert classify(skew_lines, cutoff=2.0).coordination.min() == 31  # the whole other line, and one in its own


@pytest.fixture(scope="module")
def hot():
    atoms = snapshot("al_faults_0.9")
    return atoms, classify(atoms)


def test_symmetries_change_nothing(hot):
    atoms, expected = hot
    rng = np.random.default_rng(1)
    order = rng.permutation(len(atoms))
    unwrapped, skewed = atoms.copy(), atoms.copy()
    unwrapped.positions += rng.integers(-50, 50, (len(atoms), 3)) @ atoms.cell.array + 1234.5
    skewed.cell = np.array([[1, 0, 0], [7, 1, 0], [-30, 5, -1]]) @ atoms.cell.array
    for changed in (rotated(atoms), unwrapped, skewed, scaled(atoms, 1e-10), scaled(atoms, -1)):
        assert np.array_equal(classify(changed).labels, expected.labels)
    assert np.array_equal(classify(atoms[order]).labels, expected.labels[order])
    assert np.array_equal(classify(atoms * (2, 1, 2)).labels, np.tile(expected.labels, 4))


@pytest.mark.parametrize("n_cells", [30, 10**4, 10**7])
def test_atoms_that_are_unwrapped_over_many_cells(n_cells):
    atoms = snapshot("al_crystal_1.0")
    unwrapped = atoms.copy()
    unwrapped.positions += np.random.default_rng(0).integers(-n_cells, n_cells, (len(atoms), 3)) @ atoms.cell
    assert np.array_equal(classify(unwrapped, cutoff=3.5).labels, classify(atoms, cutoff=3.5).labels)


def test_an_atom_too_far_to_wrap_is_named():
    atoms = lattice("fcc", 3)
    atoms.positions[5, 1] = 1e20
    with pytest.raises(InputError, match=r"Atom 5 is .* cells from the origin"):
        classify(atoms)


def test_a_vector_that_is_not_periodic_may_be_nan():
    slab = fcc111("Cu", (3, 3, 5))
    slab.cell[2] = np.nan
    assert classify(slab).counts["fcc"] == classify(load(slab)).counts["fcc"] == 27


def test_threads_and_atom_order_change_nothing_when_the_cutoff_is_sampled(hot):
    atoms = hot[0] * (3, 2, 2)
    atoms.rattle(0.01, seed=2)
    order = np.random.default_rng(0).permutation(len(atoms))
    one, many, shuffled = classify(atoms, n_threads=1), classify(atoms, n_threads=5), classify(atoms[order])
    assert one.cutoff == many.cutoff == pytest.approx(hot[1].cutoff, rel=0.01)
    assert shuffled.cutoff == pytest.approx(one.cutoff, rel=1e-5)
    assert np.array_equal(one.labels, many.labels)
    assert np.array_equal(one.neighbors.indices, many.neighbors.indices)
    assert one.coverage == many.coverage


@pytest.mark.parametrize("name", ["al_crystal_0.3", "fe_crystal_0.3", "mg_crystal_0.3"])
def test_cold_crystals(name):
    assert np.mean(classify(snapshot(name)).labels == truth(name)) >= 0.99


@pytest.mark.parametrize("name", ["al_liquid_0.75", "al_liquid_1.0", "fe_liquid_1.0", "mg_liquid_1.0", "si_liquid_1.0"])
def test_liquids(name):
    assert np.isin(classify(snapshot(name)).labels, [1, 2, 3]).mean() <= 0.001


def test_slab_with_a_zero_cell_vector_and_the_pbc_option():
    assert nonzero(classify(fcc111("Ag", (1, 1, 5))).counts) == {"fcc": 3, "other": 2}
    cube = bulk("Cu", cubic=True) * 3
    for pbc, inside in (((True, False, True), 72), ((False, False, True), 48), (False, 32)):
        assert classify(cube, pbc=pbc).counts["fcc"] == inside


@pytest.mark.parametrize("far", [1e3, 1e9, 1e30])
def test_empty_space_changes_nothing(far):
    cluster = Icosahedron("Au", 5)
    expected = classify(cluster).labels.tolist()
    assert classify(Atoms("Au", [(far, -far, far)]) + cluster).labels.tolist() == [0, *expected]
    boxed = Atoms(positions=cluster.positions, cell=[min(far, 1e9)] * 3, pbc=True)
    boxed.wrap()
    assert classify(boxed).labels.tolist() == expected


def test_cluster_in_a_thin_vapour():
    cluster = Icosahedron("Au", 5)
    vapour = Atoms(positions=np.random.default_rng(0).uniform(100, 1e5, (400, 3)))
    assert classify(cluster + vapour).labels.tolist() == classify(cluster).labels.tolist() + [0] * 400


def test_a_huge_cutoff_on_a_small_cluster_keeps_its_precision():
    assert classify(Icosahedron("Au", 3), cutoff=1e9).labels[0] == Structure.ICO


@pytest.mark.parametrize("select", ["element Ni", [0, 1, 2], slice(3), np.arange(27) < 3])
def test_selected_atoms_are_labelled_and_the_rest_are_still_neighbours(select):
    atoms = lattice("fcc", 3)
    atoms.symbols[:3] = "Ni"
    found = classify(atoms, select=select)
    assert found.labels.tolist() == [1] * 3 + [0] * 24
    assert found.fractions["fcc"] == found.coverage["fcc"] == 1
    assert found.coordination_histogram.tolist() == [0] * 12 + [3]


def test_structures_limits_the_labels():
    assert nonzero(classify(Icosahedron("Au", 4), structures=("ico", Structure.FCC)).counts) == {"ico": 1, "other": 146}


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e200])
def test_a_bad_coordinate_names_its_atom(value):
    atoms = lattice("fcc", 3)
    atoms.positions[17, 1] = value
    with pytest.raises(InputError, match="Atom 17"):
        classify(atoms)


@pytest.mark.parametrize(
    ("atoms", "message"),
    [
        (Atoms(), "no atoms"),
        (Atoms("Cu", pbc=True), "singular"),
        (Atoms("Cu", cell=[[1, 0, 0], [0, 1, 0], [0.3, 0.7, 0]], pbc=True), "singular"),
        (Atoms("Cu", cell=[[0.1, 0.2, 0.3], [0.4, 0.5, 0.6], [0.7, 0.8, 0.9]], pbc=True), "singular"),
        (Atoms("Cu", cell=[1, 1, np.nan], pbc=True), "not finite"),
        (Atoms("Cu"), "Give one as a length"),
        (Atoms("Cu50"), "Give one as a length"),
        (Atoms(positions=np.random.default_rng(0).random((3000, 3)), cell=[1, 1, 1], pbc=True), "as in a gas"),
    ],
)
def test_bad_atoms(atoms, message):
    with pytest.raises(InputError, match=message):
        classify(atoms)


@pytest.mark.parametrize(
    "option",
    [
        *({"cutoff": value} for value in (0, -1.5, np.nan, np.inf, "automatic", None, True)),
        *({"structures": value} for value in ("fcx", (), ("other",), 3.5)),
        *({"pbc": value} for value in ("TTF", (True, False), 2)),
        *({"n_threads": value} for value in (0, 1.5)),
    ],
)
def test_a_bad_option_is_named_with_its_value(option):
    ((name, value),) = option.items()
    with pytest.raises(InputError) as error:
        classify(lattice("fcc"), **option)
    assert f"{name}={value!r}" in str(error.value)


@pytest.mark.parametrize("select", [[99], [True], "nonsense here", "", 1.5])
def test_a_bad_selection(select):
    with pytest.raises(InputError, match="select"):
        classify(lattice("fcc", 2), select=select)


@pytest.mark.parametrize("pbc", [True, (True, True, False), (True, False, False), False])
@pytest.mark.parametrize("cutoff", [30, 1e4, 1e30])
def test_a_cutoff_that_would_exhaust_memory(cutoff, pbc):
    with pytest.raises(InputError, match="exhaust memory"):
        classify(lattice("fcc", 14), cutoff=cutoff, pbc=pbc)


def test_coincident_atoms_are_named_and_left_out():
    atoms = lattice("fcc", 5)
    with pytest.warns(InputWarning, match="Atoms 7 and 125 coincide"):
        found = classify(atoms + atoms[7:8])
    assert nonzero(found.counts) == {"fcc": 112, "other": 14}


def test_pair_correlation():
    shells = pair_correlation(lattice("fcc"), r_max=1.9, n_bins=7)
    assert shells.coordination.tolist() == [0, 0, 0, 12, 12, 18, 42]
    gas = Atoms(positions=np.random.default_rng(0).random((4000, 3)), cell=[1, 1, 1], pbc=True)
    assert pair_correlation(gas, r_max=0.3, n_bins=4).g == pytest.approx(1, abs=0.03)
    liquid = snapshot("al_liquid_1.0")
    r, g, *_ = pair_correlation(liquid, n_bins=60)
    valley = (r > 3) & (r < 4.8)
    assert classify(liquid).cutoff == pytest.approx(r[valley][np.argmin(g[valley])], abs=0.1)
