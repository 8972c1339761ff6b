"""Short, slow versions of the kernels, on SciPy and ASE, to check them against."""

import itertools
from collections import Counter

import numpy as np
from ase.neighborlist import neighbor_list
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, HalfspaceIntersection, cKDTree
from scipy.special import eval_legendre


def candidates(atoms, cutoff):
    """For each atom, {(other atom, its cell shift): vector}."""
    found = [{} for _ in atoms]
    for i, j, shift, vector in zip(*neighbor_list("ijSD", atoms, cutoff), strict=True):
        found[i][j, tuple(shift)] = vector
    return found


def with_faces(vectors):
    """The keys whose bisecting planes bound the Voronoi cell, which a distant box closes."""
    points = np.array(list(vectors.values())).reshape(-1, 3)
    points = np.vstack([points, 1e5 * np.eye(3), -1e5 * np.eye(3)])
    cell = HalfspaceIntersection(np.column_stack([points, -0.5 * (points**2).sum(axis=1)]), np.zeros(3))
    bounding = {plane for vertex in cell.dual_facets for plane in vertex}
    return {key for plane, key in enumerate(vectors) if plane in bounding}


def relevant_neighbors(atoms, cutoff):
    """Like `candidates`, but only the pairs in which each atom gives the other a face."""
    found = candidates(atoms, cutoff)
    faces = [with_faces(vectors) for vectors in found]
    return [
        {(j, shift): found[i][j, shift] for j, shift in faces[i] if (i, tuple(-s for s in shift)) in faces[j]}
        for i in range(len(atoms))
    ]


def graph(neighbors, atom):
    """The adjacency matrix of an atom's neighbours."""
    nodes = list(neighbors[atom])
    rows = [[(k, tuple(np.subtract(t, s))) in neighbors[j] for k, t in nodes] for j, s in nodes]
    return np.array(rows, bool).reshape(len(nodes), len(nodes))


def label(edges):
    degrees = Counter(edges.sum(axis=1).tolist())
    if degrees == {4: 12}:
        triangles = [set(t) for t in itertools.combinations(range(12), 3) if edges[np.ix_(t, t)].sum() == 6]
        sharing = sum(len(one & other) == 2 for one, other in itertools.combinations(triangles, 2))
        return {(8, 0): 1, (8, 3): 2}.get((len(triangles), sharing), 0)
    return 3 if degrees == {6: 8, 4: 6} else 4 if degrees == {5: 12} else 0


def labels(neighbors):
    return np.array([label(graph(neighbors, atom)) for atom in range(len(neighbors))])


def ramp(values, low, high):
    return np.clip((values - low) / (high - low), 0, 1)


def denoised(positions):
    """For a hot, close-packed cluster."""
    true, index = (found[:, 1:] for found in cKDTree(positions).query(positions, 17))
    r = np.minimum(true, 1.6 * true[:, 2:3])
    close = (r < 1.25 * r[:, 2:3])[:, :, None]
    pooled = 0.1 * r + 0.9 * (r[index] * close).sum(axis=1) / close.sum(axis=1)
    spacing = pooled[:, :8].mean(axis=1)
    for _ in range(2):
        spacing = np.average(r[index], (1, 2), close * ramp(r[index] / spacing[:, None, None], 1.45, 1.2))
    mobility = ramp((pooled[:, 2] - pooled[:, 0]) / spacing, 0.001, 0.011)[:, None]

    # Outermost atoms take the spacing of a neighbour that has a much clearer gap after a complete shell.
    gap = np.maximum(pooled[:, 12] / pooled[:, 11], pooled[:, 14] / pooled[:, 13]) - 1
    clarity = np.where(r[:, 11] < 1.33 * spacing, gap, 0)
    directions = (positions[index] - positions[:, None]) / true[:, :, None]
    outermost = np.linalg.norm(directions.sum(axis=1), axis=1) > 2.4
    for _ in range(2):
        clearest = index[np.arange(len(index)), np.where(close[:, :, 0], clarity[index], -1).argmax(axis=1)]
        borrows = outermost & (clarity < 0.25) & (clarity[clearest] > 0.04) & (clarity < 0.6 * clarity[clearest])
        spacing = np.where(borrows, spacing[clearest], spacing)
        clarity = np.where(borrows, 0.55 * clarity[clearest], clarity)

    spacing = spacing[:, None]
    inward = np.einsum("ij,ijk->ik", ramp(r / spacing, 1.45, 1.2) / true, positions[index] - positions[:, None])
    hold = 0.085 * spacing * inward * ramp(np.linalg.norm(inward, axis=1, keepdims=True), 1.4, 2.2)
    before = positions
    for _ in range(10):
        bonds = positions[index] - positions[:, None]
        length = np.linalg.norm(bonds, axis=2) / np.minimum((spacing + spacing[index, 0]) / 2, 1.06 * spacing)
        push = np.minimum(np.maximum(1.15 - length, 0) ** 2 / 0.3, 0.5)
        force = hold - np.einsum("ij,ijk->ik", push / length, bonds)
        before, positions = positions, positions + 0.5 * (positions - before) + 0.17 * mobility * force
    return positions


def sixteen_nearest(atoms):
    """The indices of each atom's 16 nearest, and the vectors to them, if the neighbour distance is near 1."""
    found = list(shells(atoms, 2.4))
    return np.array([index[:16] for index, _ in found]), np.array([vectors[:16] for _, vectors in found])


def denoised_open_lattice(atoms, n_bonds):
    """For a rattled, periodic lattice in which all atoms are fourfold or all sixfold, and none borrows a scale."""
    index, first_bonds = sixteen_nearest(atoms)
    true = np.linalg.norm(first_bonds, axis=2)
    r = np.minimum(true, 1.6 * true[:, 2:3])
    close = (r < 1.25 * r[:, 2:3])[:, :, None]
    pooled = 0.1 * r + 0.9 * (r[index] * close).sum(axis=1) / close.sum(axis=1)
    spacing = pooled[:, :n_bonds].mean(axis=1)
    spread = pooled[:, 2] - pooled[:, 0]
    if n_bonds == 4:
        spread = pooled[:, 2] - pooled[:, 1]
        bond_length = pooled[:, :2].mean(axis=1)
        for _ in range(2):
            bond_length = np.average(r[index], (1, 2), close * ramp(r[index] / bond_length[:, None, None], 1.45, 1.2))
        spacing = np.where(pooled[:, 3] > 1.08 * pooled[:, 2], bond_length, spacing)
    mobility = ramp(spread / spacing, 0.001, 0.011)[:, None]
    spacing = np.minimum((spacing[:, None] + spacing[index]) / 2, 1.06 * spacing[:, None])

    moves = np.zeros((len(atoms), 3))
    before = moves
    for _ in range(10):
        bonds = first_bonds + moves[index] - moves[:, None]
        length = np.linalg.norm(bonds, axis=2) / spacing
        third = bonds[:, None, :8]
        products = np.sum((bonds[:, :, None] - third) * -third, axis=3)
        exposure = np.where(np.eye(16, 8), np.inf, products).min(axis=2) / spacing**2
        if n_bonds == 4:
            bonded = ramp(exposure, 0.1, 0.6) * ramp(length, 1.5, 1.4)
            pull = ramp(length, 1.9, 1.8) * ramp(bonded.sum(axis=1, keepdims=True), 3, 4)
            unbonded = (1.63 - length) * np.where(length < 1.63, 1, pull)
        else:
            bonded = ramp(exposure, 0.25, 0.6) * ramp(length, 1.6, 1.5)
            unbonded = np.maximum(1.39 - length, 0)
        push = bonded * (1 - length) + (1 - bonded) * unbonded
        force = -0.25 * moves - np.einsum("ij,ijk->ik", push / length, bonds)
        before, moves = moves, moves + 0.5 * (moves - before) + 0.17 * mobility * force
    return atoms.positions + moves


def agreed_packing(index, is_melt, packing, spacing):
    """The packing and the spacing after the majority vote, and after fourfold packing has spread into the melt."""

    def adopt(adopters, kind, packing, spacing):
        alike = packing[index] == np.reshape(kind, (-1, 1))
        mean_spacing = (spacing[index] * alike).sum(axis=1) / np.maximum(alike.sum(axis=1), 1)
        return np.where(adopters, kind, packing), np.where(adopters, mean_spacing, spacing)

    majority = np.array([Counter(row).most_common(1)[0] for row in packing[index].tolist()])
    packing, spacing = adopt((majority[:, 1] > 8) & (majority[:, 0] != packing), majority[:, 0], packing, spacing)
    for _ in range(2):
        beside_crystal = (packing[index] == 4).sum(axis=1) >= 4
        packing, spacing = adopt(is_melt & (packing == 6) & beside_crystal, 4, packing, spacing)
    return packing, spacing


def shells(atoms, cutoff):
    """Each atom's neighbours' indices and vectors, nearest first."""
    for found in candidates(atoms, cutoff):
        keys = sorted(found, key=lambda key, found=found: np.linalg.norm(found[key]))
        yield np.array([j for j, _ in keys], int), np.array([found[key] for key in keys]).reshape(-1, 3)


def steinhardt_q(vectors, degree):
    """By the addition theorem, which needs no spherical harmonics."""
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.sqrt(max(0, eval_legendre(degree, units @ units.T).mean()))


def cnp(vectors, cutoff):
    sums = [sum((j - 2 * k for k in vectors if 0 < np.linalg.norm(j - k) <= cutoff), np.zeros(3)) for j in vectors]
    return np.sum(np.square(sums)) / max(1, len(vectors))


def centrosymmetry(vectors):
    return sum(sorted(np.sum((j + k) ** 2) for j, k in itertools.combinations(vectors, 2))[: len(vectors) // 2])


def cna_indices(vectors, bond, cutoff):
    joined = (np.linalg.norm(vectors[:, None] - vectors, axis=2) <= cutoff) & ~np.eye(len(vectors), dtype=bool)
    among = joined[np.ix_(joined[bond], joined[bond])]
    groups = connected_components(among)[1] if len(among) else []
    return len(among), among.sum() // 2, max((among[groups == group].sum() // 2 for group in set(groups)), default=0)


def radical_cell(vectors, own_radius, radii):
    """The volume and the number of faces of a closed cell that holds its atom."""
    offsets = 0.5 * ((vectors**2).sum(axis=1) + own_radius**2 - radii**2)
    cell = HalfspaceIntersection(np.column_stack([vectors, -offsets]), np.zeros(3))
    return ConvexHull(cell.intersections).volume, len({plane for vertex in cell.dual_facets for plane in vertex})
