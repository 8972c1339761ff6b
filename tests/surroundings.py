"""Crystalline particles, and the solvents, gases and clumps to put them among. Lengths are in Å."""

import numpy as np
from ase import Atoms
from ase.cluster import Octahedron
from samples import lattice, piece, scaled, snapshot
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

# The neighbour distances of the hot snapshots.
SPACINGS = {"al": 2.92, "fe": 2.52, "mg": 3.24, "si": 2.37}
WATER = np.array([[0, 0, 0], [0.757, 0.586, 0], [-0.757, 0.586, 0]])


def octahedron(element, noise):
    """A truncated octahedron of 459 atoms, of which 225 are inside."""
    particle = Atoms(Octahedron(element, 9, cutoff=2))
    particle.rattle(noise, seed=0)
    return centred(particle)


def hot_particle(name, spacing, n_atoms=500):
    """A ball cut from a snapshot, and scaled to a neighbour distance."""
    return centred(scaled(piece(snapshot(name), n_atoms), spacing / SPACINGS[name[:2]]))


def centred(atoms):
    return Atoms(atoms.numbers, atoms.positions - atoms.positions.mean(axis=0))


def liquid_around(particle, spacing, clearance, thickness=8.0):
    """Points with the structure of a liquid, in a shell that keeps its distance from the particle."""
    liquid = scaled(snapshot("al_liquid_1.0"), spacing / 2.8)
    liquid.wrap()
    side = np.ptp(particle.positions, axis=0).max() + 2 * thickness
    liquid *= np.ceil(side / liquid.cell.lengths()).astype(int)
    points = centred(liquid).positions
    distances = cKDTree(particle.positions).query(points)[0]
    hull = np.linalg.norm(particle.positions, axis=1)
    outside = np.linalg.norm(points, axis=1) > 0.6 * hull.max()
    return points[(distances > clearance) & (distances < thickness) & outside]


def in_water(particle, clearance=3.0):
    """Molecules at the density of water and in random orientations. Hydrogen comes 1 Å nearer than the clearance."""
    oxygens = liquid_around(particle, 3.2, clearance)
    turns = Rotation.random(len(oxygens), random_state=0).as_matrix()
    molecules = oxygens[:, None] + WATER @ turns
    return particle + Atoms("OHH" * len(oxygens), molecules.reshape(-1, 3))


def in_solvent(particle, spacing, clearance):
    """A monatomic liquid, of the particle's own element so that only geometry tells them apart."""
    return with_points(particle, liquid_around(particle, spacing, clearance, 3 * spacing))


def in_gas(particle, n_atoms, side, clearance=3.0):
    points = np.random.default_rng(0).uniform(-side / 2, side / 2, (n_atoms, 3))
    mixed = with_points(particle, points[cKDTree(particle.positions).query(points)[0] > clearance])
    mixed.cell = [side] * 3
    mixed.pbc = True
    return mixed


def beside_clump(particle, n_atoms, side, clearance=3.0):
    """A cube of random points, which may be far denser than any matter, next to the particle."""
    points = np.random.default_rng(0).uniform(-side / 2, side / 2, (n_atoms, 3))
    points[:, 0] += particle.positions[:, 0].max() + clearance + side / 2
    return with_points(particle, points)


def with_points(particle, points):
    return particle + Atoms(np.full(len(points), particle.numbers[0]), points)


# The host, and an interstitial site relative to its first atom, in neighbour distances.
HOLES = {
    "fcc octahedral": ("fcc", (0.5**0.5, 0, 0)),
    "fcc tetrahedral": ("fcc", (0.125**0.5,) * 3),
    "bcc octahedral": ("bcc", (3**-0.5, 0, 0)),
    "bcc tetrahedral": ("bcc", (3**-0.5, 12**-0.5, 0)),
    "hcp octahedral": ("hcp", (0.5, 12**-0.5, 6**-0.5)),
}


def with_interstitials(hole, fraction, noise, seed=0):
    """A rattled metal, followed by hydrogen in some of its holes, around which it has not relaxed."""
    kind, site = HOLES[hole]
    rng = np.random.default_rng(seed)
    host = lattice(kind, 8 if kind != "hcp" else 6)
    first_sublattice = host.positions[:: 2 if kind == "hcp" else 1]
    n_guests = max(1, round(fraction * len(host)))
    sites = first_sublattice[rng.choice(len(first_sublattice), n_guests, replace=False)] + site
    atoms = host + Atoms(f"H{n_guests}", sites)
    atoms.positions += rng.normal(0, noise, (len(atoms), 3))
    return scaled(atoms, 2.5)
