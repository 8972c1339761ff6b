"""CNP, centrosymmetry, CNA, Steinhardt's parameters and solid clusters."""

from collections import Counter

import ase.io
import numpy as np
import pytest
import slow
from ase import Atoms
from ase.build import bulk, fcc100, fcc111
from ase.cluster import Icosahedron
from samples import MELT_FCC, lattice, random_cell, reference, rotated, scaled, snapshot, snapshot_path

import rlsanalysis
from rlsanalysis import (
    InputError,
    InputWarning,
    centrosymmetry,
    cna,
    cna_signatures,
    cnp,
    load,
    load_results,
    recommended_cutoff,
    solid_clusters,
    steinhardt,
)

PERIODIC = ["fcc", "bcc", "liquid", "glass", "tilted"]


def close(expected):
    return pytest.approx(expected, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("repeat", [1, 4])
@pytest.mark.parametrize(
    ("kind", "nnn", "expected"),
    [
        ("fcc", 12, [0.190941, 0.574524, -0.159317, -0.013161]),
        ("hcp", 12, [0.097222, 0.484762, 0.134097, -0.012442]),
        ("bcc", 14, [0.036370, 0.510688, 0.159317, 0.013161]),
    ],
)
def test_analytic_steinhardt_values(kind, nnn, expected, repeat):
    atoms = rotated(lattice(kind, repeat))
    for rule in ({"nnn": nnn}, {"nnn": None, "cutoff": "auto"}, {"nnn": nnn, "average": kind != "hcp"}):
        found = steinhardt(atoms, degrees=(4, 6), wl_hat=True, **rule).to_array()
        assert found == pytest.approx(np.tile(expected, (len(atoms), 1)), abs=1e-6)


def test_w_follows_the_definition_and_zero_q_gives_zero():
    found = steinhardt(rotated(lattice("fcc")), degrees=(4, 2, 3, 0), wl=True, wl_hat=True, components=2)
    assert found.w[0, 0] == pytest.approx(-np.sqrt(14 / 143) * 49 / 4096 * np.pi**-1.5, rel=1e-12)
    assert found.q[0] == pytest.approx([np.sqrt(7 / 192), 0, 0, 1])
    assert found.w_hat[0, 1:].tolist() == [0, 0, pytest.approx(1)]
    assert not found.components.any()
    assert not steinhardt(snapshot("al_liquid_1.0"), degrees=5, wl=True).w.any()


def test_analytic_cnp_values():
    a, cutoff = 3.615, 3.08
    assert cnp(bulk("Cu", a=a), cutoff=cutoff) == pytest.approx(0, abs=1e-9)
    assert cnp(fcc111("Cu", (1, 1, 4), a=a), cutoff=cutoff) == pytest.approx([13.07, 0, 0, 13.07], abs=5e-3)
    assert cnp(fcc100("Cu", (1, 1, 4), a=a), cutoff=cutoff) == pytest.approx([26.14, 0, 0, 26.14], abs=5e-3)
    assert cnp(scaled(lattice("hcp"), 2.556)) == pytest.approx([4.36, 4.36], abs=5e-3)
    assert cnp(bulk("Fe"), cutoff=recommended_cutoff("bcc", 2.87)) == pytest.approx(0, abs=1e-9)


def test_recommended_cutoffs():
    assert [recommended_cutoff(name, 1) for name in ("fcc", "BCC", "hcp")] == pytest.approx(
        [0.8536, 1.2071, 1.2071], abs=1e-4
    )
    assert recommended_cutoff("hcp", 2, c_over_a=1.9) == pytest.approx(1 + np.hypot(2 / 3**0.5, 0.95))


@pytest.mark.parametrize("name", [*PERIODIC, "slab"])
def test_every_atom_agrees_with_lammps_and_ovito(name):
    atoms, expected = reference(name)
    cutoff = float(expected["cutoff"])
    assert cnp(atoms, cutoff=cutoff) == close(expected["cnp"])
    assert np.array_equal(cna(atoms, cutoff=cutoff), expected["cna"] % 5)
    assert np.array_equal(cna(atoms), expected["adaptive_cna"])
    assert centrosymmetry(atoms) == close(expected["centro_12"])
    assert centrosymmetry(atoms, nnn="bcc") == close(expected["centro_8"])
    found = steinhardt(atoms, wl=True, wl_hat=True, components=6)
    columns = found.to_array()
    columns[:, 5:10] /= np.sqrt(2 * np.array(found.degrees) + 1)  # the program's departure from its manual
    assert columns == pytest.approx(expected["nearest"], rel=1e-6, abs=1e-8)
    assert steinhardt(atoms, degrees=(0, 3, 6, 5), nnn=None, cutoff=cutoff, components=3).to_array() == close(
        expected["within"]
    )
    assert steinhardt(atoms, degrees=(4, 6), cutoff=cutoff).q == close(expected["both"])


@pytest.mark.parametrize("name", PERIODIC)
def test_every_atom_agrees_with_freud(name):
    atoms, expected = reference(name)
    found = steinhardt(atoms, degrees=(4, 6), average=True, wl_hat=True)
    assert found.q == close(expected["average"])
    assert found.w_hat == pytest.approx(expected["average_w_hat"], abs=3e-5)  # freud works in float32
    assert steinhardt(atoms, degrees=(4, 6), weighted=True).q == close(expected["weighted"])
    cells = rlsanalysis.tessellate(atoms)
    same = np.minimum.reduceat(cells.face_areas, cells.neighbors.offsets[:-1]) > 1e-5  # freud drops smaller faces
    both = steinhardt(atoms, degrees=(4, 6), weighted=True, average=True).q
    assert both[same] == close(expected["weighted_average"][same])
    assert np.array_equal(solid_clusters(atoms).n_bonds, expected["solid_bonds"])


@pytest.mark.parametrize("seed", range(16))
def test_random_cells_match_the_slow_versions(seed):
    atoms, cutoff = random_cell(seed), [1.2, 2.0][seed // 8]
    within = [vectors for _, vectors in slow.shells(atoms, cutoff)]
    assert cnp(atoms, cutoff=cutoff) == close([slow.cnp(vectors, cutoff) for vectors in within])
    q = steinhardt(atoms, degrees=(1, 7, 40), nnn=None, cutoff=cutoff).q
    assert q == close(
        np.array([[slow.steinhardt_q(v, degree) if len(v) else 0 for degree in (1, 7, 40)] for v in within])
    )
    pairs, indices = cna_signatures(atoms, cutoff=cutoff)
    expected = Counter((i, *slow.cna_indices(v, bond, cutoff)) for i, v in enumerate(within) for bond in range(len(v)))
    assert Counter(map(tuple, np.column_stack([pairs[:, 0], indices]).tolist())) == expected
    if len(atoms) > 20:
        nearest = [vectors[:18] for _, vectors in slow.shells(atoms, 3.0 if atoms.pbc.all() else 7.0)]
        assert centrosymmetry(atoms, nnn=18) == close([slow.centrosymmetry(vectors) for vectors in nearest])


def test_signatures_refuse_a_cutoff_that_would_take_hours():
    with pytest.raises(InputError, match="cutoff of 100 gives an atom 1414 bonds"):
        cna_signatures(Icosahedron("Cu", 8), cutoff=100)


def test_signatures_of_the_lattices():
    def signatures(atoms):
        return Counter(map(tuple, cna_signatures(atoms, select=[0]).indices.tolist()))

    assert signatures(lattice("fcc")) == {(4, 2, 1): 12}
    assert signatures(lattice("hcp")) == {(4, 2, 1): 6, (4, 2, 2): 6}
    assert signatures(lattice("bcc")) == {(6, 6, 6): 8, (4, 4, 4): 6}
    assert signatures(Icosahedron("Au", 2)) == {(5, 5, 5): 12}
    assert cna(Icosahedron("Au", 2)).tolist() == [4] + [0] * 12


def test_the_nearest_are_found_however_far():
    cluster = Icosahedron("Au", 6)
    far = steinhardt(cluster + Atoms("Au", [(1e7, 0, 0)])).q
    assert far[-1] == pytest.approx(1)  # all its bonds point one way
    assert far[:-1, 1].max() == pytest.approx(steinhardt(cluster).q[:, 1].max())
    slab = fcc111("Cu", (4, 4, 3))
    assert steinhardt(slab + Atoms("Cu", [(0, 0, 1e6)]), nnn=6, degrees=2).q[-1] == pytest.approx(0.5)


def test_atoms_with_too_few_neighbours_get_zero():
    dimer = Atoms("Cu2", [(0, 0, 0), (0, 0, 2)])
    assert not steinhardt(dimer, wl=True, wl_hat=True, components=4).to_array().any()
    assert not steinhardt(dimer, nnn=None, cutoff=1, average=True, wl_hat=True).to_array().any()
    assert steinhardt(dimer, nnn=1).q == pytest.approx(1)
    assert not (cnp(dimer, cutoff=1).any() or centrosymmetry(dimer).any() or cna(dimer).any())
    assert solid_clusters(dimer).largest == 0


METHODS = {
    "cnp": cnp,
    "centrosymmetry": centrosymmetry,
    "cna": cna,
    "steinhardt": lambda atoms, **options: steinhardt(atoms, wl_hat=True, **options).to_array(),
    "averaged": lambda atoms, **options: steinhardt(atoms, average=True, **options).q,
    "weighted": lambda atoms, **options: steinhardt(atoms, weighted=True, **options).q,
    "solid": lambda atoms, **options: solid_clusters(atoms, **options).n_bonds,
}


@pytest.mark.parametrize("name", METHODS)
def test_symmetries_selections_and_threads(name):
    method, atoms = METHODS[name], snapshot("al_faults_0.9")
    expected, order = method(atoms), np.random.default_rng(0).permutation(len(atoms))
    moved = rotated(atoms)[order]
    moved.positions += 55.5
    assert np.allclose(method(moved), expected[order], rtol=1e-4, atol=1e-4)
    power = 2 if name in ("cnp", "centrosymmetry") else 0
    assert np.allclose(method(scaled(atoms, 1e-10)) * 1e10**power, expected, rtol=1e-4, atol=1e-4)
    twice = method(atoms * (2, 1, 1), n_threads=3)
    assert np.allclose(twice, np.concatenate([expected] * 2), rtol=1e-4, atol=1e-4)
    assert np.array_equal(twice, method(atoms * (2, 1, 1), n_threads=1))
    assert np.array_equal(method(atoms, select=order % 3 == 0).T, expected.T * (order % 3 == 0))


def test_ties_are_broken_the_same_way_on_every_run():
    atoms = lattice("bcc", 18)
    assert np.array_equal(steinhardt(atoms, n_threads=1).q, steinhardt(atoms, n_threads=4).q)


def test_solid_clusters_are_found_across_the_boundary():
    liquid, crystal = snapshot("al_liquid_1.0"), snapshot("al_crystal_0.7")
    crystal.set_cell(liquid.cell, scale_atoms=True)

    def in_nuclei(atoms):
        fractions = atoms.get_scaled_positions()[:, None] - [[0, 0, 0], [0.5, 0.5, 0.5]]
        return (np.linalg.norm(fractions - np.rint(fractions), axis=2) < [0.33, 0.25]).any(axis=1)

    found = solid_clusters(crystal[in_nuclei(crystal)] + liquid[~in_nuclei(liquid)])
    assert len(found.sizes) == 2
    assert 150 < found.sizes[0] < 440
    assert 30 < found.sizes[1] < 190
    assert np.bincount(found.ids)[1:].tolist() == found.sizes.tolist()


@pytest.mark.parametrize(
    ("name", "options", "arguments", "key", "function"),
    [
        ("CNP", {"cutoff": 1.35}, "cnp --cutoff 1.35", "cnp", cnp),
        ("CNA", {}, "cna", "labels", cna),
        ("Centrosymmetry", {"nnn": 8}, "centrosymmetry --nnn bcc", "centrosymmetry", centrosymmetry),
        (
            "Steinhardt",
            {"components": 4, "wl": True},
            "steinhardt --components 4 --wl",
            "q",
            lambda *a, **k: steinhardt(*a, **k).q,
        ),
        ("SolidClusters", {}, "solid-clusters", "cluster_ids", lambda atoms: solid_clusters(atoms).ids),
        (
            "Voronoi",
            {"contract": True},
            "voronoi --contract",
            "labels",
            lambda a, **_: rlsanalysis.tessellate(a).contract().labels,
        ),
    ],
)
def test_classes_and_commands_agree_with_the_functions(name, options, arguments, key, function, command, tmp_path):
    universe = load(MELT_FCC)
    analysis = getattr(rlsanalysis, name)(universe, **options).run(step=3, backend="multiprocessing", n_workers=2)
    assert np.array_equal(analysis.results[key], [function(universe, **options) for _ in universe.trajectory[::3]])
    outputs = [word for suffix in ("npz", "dump", "xyz", "csv") for word in ("-o", tmp_path / f"a.{suffix}")]
    code, table, messages = command(*arguments.split(), MELT_FCC, "--frames", "::3", *outputs)
    assert (code, len(table.splitlines())) == (0, 5), messages
    saved = load_results(tmp_path / "a.npz")
    assert np.isclose(saved[key], analysis.results[key], atol=1e-4).mean() > 0.999
    assert saved.to_dataframe().columns.tolist() == analysis.to_dataframe().columns.tolist()
    assert (
        key
        not in getattr(rlsanalysis, name)(universe, **{"keep_labels" if name == "CNA" else "keep_values": False})
        .run(stop=1)
        .results
    )


def test_the_largest_cluster_vanishes_on_melting():
    largest = rlsanalysis.SolidClusters(load(MELT_FCC)).run().results.largest
    assert largest[0] == 2048
    assert largest[-1] < 10


def test_written_columns_are_in_the_order_of_lammps(command, tmp_path):
    path = snapshot_path("fe_liquid_1.0")
    command("steinhardt", path, *"--degrees 6,3 --wl --wl-hat --components 3".split(), "-o", tmp_path / "a.xyz")
    columns = {name: values for name, values in ase.io.read(tmp_path / "a.xyz").arrays.items() if values.ndim == 1}
    names = [name for name in columns if name not in ("numbers", "id", "type")]
    assert names[:8] == ["q6", "q3", "w6", "w3", "w_hat6", "w_hat3", "re_m3", "im_m3"]
    expected = steinhardt(snapshot("fe_liquid_1.0"), degrees=(6, 3), wl=True, wl_hat=True, components=3).to_array()
    assert np.allclose(np.column_stack([columns[name] for name in names]), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (steinhardt, {"degrees": (4, -2)}, "l=-2.*from 0 to 40"),
        (steinhardt, {"degrees": 41}, "l=41.*from 0 to 40"),
        (steinhardt, {"degrees": (4.5,)}, "l=4.5"),
        (steinhardt, {"degrees": ()}, "empty"),
        (steinhardt, {"components": 5}, "not among the degrees"),
        (steinhardt, {"nnn": 0}, "nnn=0"),
        (steinhardt, {"nnn": None}, "give one"),
        (steinhardt, {"wl": "no"}, "wl='no'"),
        (steinhardt, {"weighted": True, "nnn": 8}, "leave out"),
        (steinhardt, {"nnn": None, "cutoff": 500}, "exhaust memory"),
        (centrosymmetry, {"nnn": 7}, "odd"),
        (cnp, {"cutoff": "adaptive"}, "cutoff='adaptive'"),
        (solid_clusters, {"threshold": 7}, "threshold=7"),
        (solid_clusters, {"min_bonds": 13}, "min_bonds=13"),
    ],
)
def test_bad_options(function, options, message):
    with pytest.raises(InputError, match=message):
        function(lattice("fcc"), **options)


@pytest.mark.parametrize("name", ["cnp", "steinhardt"])
def test_coincident_atoms_give_a_warning_and_no_nan(name):
    atoms = lattice("fcc", 4)
    with pytest.warns(InputWarning, match="Atoms 5 and 64 coincide"):
        assert np.isfinite(METHODS[name](atoms + atoms[5:6])).all()
