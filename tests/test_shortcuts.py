"""The kernels that share work between atoms, against plain searches and against the way of one atom at a time."""

import ase
import numba
import numpy as np
import pytest
from ase.build import bulk
from numpy.linalg import norm
from scipy.spatial import cKDTree

from rlsanalysis import classify, denoised_positions
from rlsanalysis.geometry.adaptive import adaptive_cutoffs
from rlsanalysis.geometry.bonds import export
from rlsanalysis.geometry.grid import build_grid, home_slots
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.nearest import find_nearest
from rlsanalysis.geometry.surroundings import local_surroundings
from rlsanalysis.runtime.lanes import WIDTH
from rlsanalysis.runtime.records import RECORD, put_records, take_records
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.faces import is_surely_clear
from rlsanalysis.voronoi.relevant import relevant_neighbors


def frame_of(atoms):
    return classify(atoms, cutoff=3.0)._labelled.frame


def rattled(atoms, noise):
    atoms.rattle(noise, seed=1)
    return atoms


def with_hydrogen():
    metal = bulk("Pd", cubic=True) * 5
    guests = metal[::7]
    guests.positions += [1.945, 0, 0]
    return rattled(metal + guests, 0.08)


def beside_vapour():
    crystal = rattled(bulk("Cu", cubic=True) * 5, 0.1).positions
    return ase.Atoms(positions=np.vstack([crystal, np.random.default_rng(2).uniform(20, 45, (300, 3))]))


SAMPLES = {
    "hot": lambda: rattled(bulk("Cu") * 17, 0.2),
    "thin": lambda: rattled(bulk("Fe") * (1, 9, 12), 0.1),
    "perfect": lambda: bulk("Mg") * 5,
    "guests": with_hydrogen,
    "vapour": beside_vapour,
}


def bonds_of(grid, relevant):
    neighbors = export(grid, relevant.bonds, np.eye(3))
    owners = np.repeat(np.arange(len(neighbors)), np.diff(neighbors.offsets))
    return sorted(zip(owners.tolist(), neighbors.indices.tolist(), neighbors.vectors.tolist(), strict=True))


@pytest.mark.parametrize("name", SAMPLES)
def test_bonds_from_the_16_nearest_are_those_of_a_search(name):
    grid, nearest = local_surroundings(frame_of(SAMPLES[name]()), 2)
    cutoffs = adaptive_cutoffs(grid, nearest, 2)
    searched = bonds_of(grid, relevant_neighbors(grid, cutoffs, 1))
    assert len(searched) > 4 * grid.n_atoms
    assert bonds_of(grid, relevant_neighbors(grid, cutoffs, 2, nearest)) == searched


def test_bonds_that_are_surely_clear_pass_gabriels_test():
    rng = np.random.default_rng(0)
    one, other = rng.normal(size=(2, 5000, 3)) * REACH / 4
    lengths = np.sort(norm([one, other], axis=2), axis=0).astype(np.float32)
    apart = norm(one - other, axis=1).astype(np.float32)
    is_clear = np.array(list(map(is_surely_clear.py_func, *lengths, apart)))
    in_radii = [norm(atom - bond / 2, axis=1) / norm(bond / 2, axis=1) for atom, bond in [(one, other), (other, one)]]
    to_middle = np.minimum(*in_radii)
    assert (to_middle[is_clear] > 1).all()
    assert is_clear[to_middle > 1.1].all()


@pytest.mark.parametrize("n_items", [4096, 10_001, 364_500])
@pytest.mark.parametrize("n_threads", [1, 2, 7])
def test_the_chunks_cover_a_range_in_order(n_items, n_threads):
    chunks = over_range(range, n_items, n_threads)
    assert [item for chunk in chunks for item in chunk] == list(range(n_items))
    assert len(chunks) >= min(n_threads, 2)


def test_bonds_that_outgrow_their_room_are_found_again_without_the_overwritten_rows(monkeypatch):
    grid, nearest = local_surroundings(frame_of(rattled(bulk("Cu") * 6, 0.1)), 1)
    cutoffs = adaptive_cutoffs(grid, nearest, 1)
    searched = bonds_of(grid, relevant_neighbors(grid, cutoffs, 1))
    monkeypatch.setattr("rlsanalysis.voronoi.relevant._USUAL_BONDS_PER_SLOT", 1)
    assert bonds_of(grid, relevant_neighbors(grid, cutoffs, 1, nearest)) == searched


@pytest.mark.parametrize("k", [1, 16, 40])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_the_nearest_in_clusters_far_apart(k, noise):
    cluster = rattled(bulk("Cu") * 6, noise).positions
    positions = np.vstack([cluster + shift for shift in ([0, 0, 0], [40, 0, 0], [3000, 500, 700])])
    reach = 6.0
    grid = build_grid(frame_of(ase.Atoms(positions=positions)), reach, 1)
    nearest = find_nearest(grid, k, 1)
    slots = home_slots(grid)
    entries = slots[:, None] * k + np.arange(k)
    centres = positions[grid.atom[slots]]
    expected = cKDTree(positions).query(centres, k + 1, distance_upper_bound=reach)[0][:, 1:]
    np.testing.assert_allclose(np.sqrt(nearest.r2[entries]) * grid.unit, expected, atol=1e-5)
    listed = norm(positions[grid.atom[nearest.slots[entries]]] - centres[:, None], axis=2)
    np.testing.assert_allclose(listed, np.nan_to_num(expected, posinf=0), atol=1e-5)
    for row, distances in zip(nearest.slots[entries], expected, strict=True):  # a tie must not list one atom twice
        assert len(set(row[np.isfinite(distances)])) == np.isfinite(distances).sum()


def test_denoising_does_not_depend_on_the_lane_that_an_atom_gets():
    cluster = rattled(bulk("Cu", cubic=True) * 4, 0.12).positions
    other = cluster[:131] - [0, 0, 100]  # which comes first in the grid, and is no whole number of groups
    below = denoised_positions(ase.Atoms(positions=np.vstack([cluster, other])))[: len(cluster)]
    above = denoised_positions(ase.Atoms(positions=np.vstack([cluster, other + np.array([0, 0, 200])])))[: len(cluster)]
    assert np.abs(below - cluster).max() > 0.1
    np.testing.assert_allclose(above, below, atol=1e-3)


def test_records_are_taken_and_put_by_their_numbers():
    @numba.njit
    def move_and_reverse(records, sources, targets, moved):
        x, y, z, fourth = take_records(records, sources, 1)
        put_records(moved, targets, 0, (fourth, z, y, x))

    rng = np.random.default_rng(0)
    records = rng.integers(-(2**31), 2**31, (40, RECORD), np.int32)
    sources = rng.integers(0, 40, WIDTH + 1, np.int32)
    targets = rng.permutation(40)[:WIDTH].astype(np.int32)
    moved = np.zeros_like(records)
    move_and_reverse(records.ravel(), sources, targets, moved.ravel())
    expected = np.zeros_like(records)
    expected[targets] = records[sources[1:], ::-1]
    np.testing.assert_array_equal(moved, expected)
