"""Make the samples with networks of dislocations, in benchmarks/samples/dislocations/. Takes about ten minutes.

    python benchmarks/dislocation_networks.py              # all that are missing
    python benchmarks/dislocation_networks.py cu_network   # by name

Each starts with prismatic loops that cross one another, is compressed, and then settles at constant strain. The files
are as in dislocation_samples.py, but nothing is expected from the construction: the reference is OVITO's analysis of
the quenched frame.
"""

import argparse
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass

import ase
import numpy as np
from dislocation_dynamics import CU, FE, Dynamics, Material, expanded
from dislocation_geometry import filled, loop_field
from dislocation_samples import FOLDER, describe_by_peer, save_description, write
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

HOMOLOGOUS_TEMPERATURE = 0.6
# Of two atoms that start closer than this fraction of a bond, one is removed.
CLOSEST_APPROACH = 0.7
N_SIDES = 10
FCC_VECTORS = np.array([(1, 1, 0), (1, 0, 1), (0, 1, 1), (1, -1, 0), (1, 0, -1), (0, 1, -1)]) / 2
BCC_VECTORS = np.array([(1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1), (2, 0, 0)]) / 2


def with_loops(
    sites: np.ndarray, side: float, centres: np.ndarray, vectors: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """Positions in a periodic cube with prismatic loops, which are of vacancies and of interstitials by turns."""
    displacements = np.zeros_like(sites)
    is_kept = np.ones(len(sites), bool)
    copied = []
    shifts = []
    for centre, vector, radius, is_vacancy in zip(centres, vectors, radii, itertools.cycle([True, False])):
        thickness = np.linalg.norm(vector)
        normal = vector / thickness
        x = np.cross(normal, [1, 2, 4])
        x /= np.linalg.norm(x)
        y = np.cross(normal, x)
        angles = np.linspace(0, 2 * np.pi, N_SIDES + 1)
        corners = radius * (np.outer(np.cos(angles), x) + np.outer(np.sin(angles), y))
        offsets = (sites - centre + side / 2) % side - side / 2
        displacements += loop_field(offsets, corners, vector if is_vacancy else -vector)

        heights = offsets @ normal
        inward = np.cross(normal, np.diff(corners, axis=0))
        is_inside = (offsets @ inward.T > (corners[:-1] * inward).sum(axis=1)).all(axis=1)
        swept = np.flatnonzero(is_inside & (np.abs(heights) < thickness / 2))
        if is_vacancy:
            is_kept[swept] = False
        else:
            copied.extend(swept)
            shifts.extend(-np.outer(np.sign(heights[swept]), vector))
    positions = sites + displacements
    return np.vstack([positions[is_kept], (positions[copied] + shifts)[is_kept[copied]]])


def without_overlaps(unit: ase.Atoms, positions: np.ndarray, side: float) -> ase.Atoms:
    bond = unit.get_all_distances()[0, 1:].min()
    positions = positions % side
    pairs = cKDTree(positions, boxsize=side).query_pairs(CLOSEST_APPROACH * bond, output_type="ndarray")
    positions = np.delete(positions, pairs[:, 1], axis=0)
    return ase.Atoms(np.full(len(positions), unit.numbers[0]), positions, cell=[side] * 3, pbc=True)


def tangle(unit: ase.Atoms, repeats: int, vectors: np.ndarray, n_loops: int) -> ase.Atoms:
    """A single crystal with loops at random places."""
    rng = np.random.default_rng(2)
    a = unit.cell[0, 0]
    side = repeats * a
    centres = rng.random((n_loops, 3)) * side
    radii = rng.uniform(14, 26, n_loops)
    positions = with_loops((unit * repeats).positions, side, centres, np.resize(vectors, (n_loops, 3)) * a, radii)
    return without_overlaps(unit, positions, side)


def polycrystal(unit: ase.Atoms, side: float) -> ase.Atoms:
    """Four fcc grains of about equal size and of random orientations, each with three loops near its centre."""
    rng = np.random.default_rng(3)
    seeds = (np.array([(0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0)]) / 2 + rng.uniform(0.2, 0.3, (4, 3))) * side
    images = np.array(list(itertools.product((-1, 0, 1), repeat=3))) * side
    nearest_seed = cKDTree((seeds[:, None] + images).reshape(-1, 3))
    block_side = 1.2 * side
    block = filled(unit, np.eye(3) * block_side).positions - block_side / 2
    block = block[np.linalg.norm(block, axis=1) < block_side / 2]
    grains = []
    for seed in seeds:
        vectors = rng.permutation(FCC_VECTORS)[:3] * unit.cell[0, 0]
        points = with_loops(block, 2 * side, rng.uniform(-12, 12, (3, 3)), vectors, rng.uniform(13, 18, 3))
        points = Rotation.random(random_state=rng).apply(points) + seed
        nearest = nearest_seed.data[nearest_seed.query(points)[1]]
        grains.append(points[np.isclose(nearest, seed).all(axis=1)])
    return without_overlaps(unit, np.vstack(grains), side)


@dataclass
class Network:
    material: Material
    build: Callable[[ase.Atoms], ase.Atoms]
    timestep: float
    compression: float
    loading_steps: int
    settling_steps: int

    def simulate(self) -> ase.Atoms:
        atoms = self.build(expanded(self.material, HOMOLOGOUS_TEMPERATURE))
        dynamics = Dynamics(atoms, self.material, HOMOLOGOUS_TEMPERATURE)
        dynamics.minimise(15)
        dynamics.do(f"timestep {self.timestep}")
        dynamics.heat("nph iso 0 0 1.0 drag 1", damping=0.3)
        dynamics.run(150)
        dynamics.do(
            "unfix move", "fix move all nve", f"fix bath all langevin {dynamics.kelvin} {dynamics.kelvin} 1 11 zero yes"
        )
        dynamics.do(f"fix load all deform 5 z scale {1 - self.compression} x volume y volume")
        dynamics.run(self.loading_steps)
        dynamics.do("unfix load")
        dynamics.run(self.settling_steps)
        return dynamics.hot_and_quenched()


NETWORKS = {
    "cu_network": Network(CU, lambda unit: tangle(unit, 25, FCC_VECTORS, 12), 0.008, 0.05, 500, 900),
    "cu_polycrystal": Network(CU, lambda unit: polycrystal(unit, 99.0), 0.008, 0.05, 450, 600),
    "fe_network": Network(FE, lambda unit: tangle(unit, 30, BCC_VECTORS, 15), 0.006, 0.02, 200, 800),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NETWORKS))
    names = parser.parse_args().names
    if unknown := set(names) - set(NETWORKS):
        parser.error(f"there is no recipe for {', '.join(unknown)}")
    for stem, network in NETWORKS.items():
        name = f"{stem}_{HOMOLOGOUS_TEMPERATURE}"
        if stem in names or not (names or (FOLDER / f"{name}.json").exists()):
            started = time.process_time()
            write(name, network.simulate())
            description = describe_by_peer(name, network.material.structure, HOMOLOGOUS_TEMPERATURE)
            save_description(name, description, time.process_time() - started)


if __name__ == "__main__":
    main()
