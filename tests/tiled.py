"""Samples for the tests of tiling, and a way to tile them although they are small."""

import contextlib
import logging
import re

import numpy as np
from ase import Atoms
from samples import lattice

from rlsanalysis.runtime.messages import LOGGER
from rlsanalysis.tiling import costs, workers

#: With this as `memory`, a frame is cut into tiles of the size that `small_tiles` has set.
TINY = 10_000


def small_tiles(monkeypatch, goal, capacity=10**6):
    """Make `memory=TINY` give tiles of about `goal` atoms with their halos, and of no more than `capacity`."""

    def sizes(self, n_atoms, per_atom, *_):
        return workers.Sizes(capacity, goal, self.n_threads, 1, per_atom)

    monkeypatch.setattr(costs.Cost, "of_smallest_tile", 1)
    monkeypatch.setattr(workers.Workers, "sizes", sizes)


@contextlib.contextmanager
def tile_log():
    """Gives a list that is filled with what the run has logged. It must have had several tiles."""
    lines = []
    handler = logging.Handler()
    handler.emit = lambda record: lines.append(record.getMessage())
    level = LOGGER.level
    LOGGER.setLevel(logging.DEBUG)
    LOGGER.addHandler(handler)
    try:
        yield lines
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)
    assert max(int(match[1]) for line in lines if (match := re.match(r"(\d+) tiles", line))) > 1


def tilted(repeat=(90, 9, 9), noise=0.08, kind="fcc"):
    """A warm crystal in a skewed and rotated cell, with vacancies and a molten band, unwrapped and in random order."""
    rng = np.random.default_rng(1)
    atoms = lattice(kind, repeat, noise)
    is_molten = abs(atoms.get_scaled_positions()[:, 0] - 0.4) < 0.08
    atoms.positions[is_molten] += rng.normal(0, 0.25, (is_molten.sum(), 3))
    atoms = atoms[rng.permutation(len(atoms))[50:]]
    atoms.rotate(31, (1, 2, 3), rotate_cell=True)
    atoms.positions += rng.integers(-2, 3, (len(atoms), 3)) @ atoms.cell.array
    return atoms


def rod(repeat=(90, 9, 9), noise=0.06):
    """A free rod with a void."""
    atoms = lattice("fcc", repeat, noise)
    atoms.pbc = False
    return atoms[np.linalg.norm(atoms.positions - atoms.positions.mean(axis=0), axis=1) > 2.6]


def uneven(n_gas=300):
    """A wire in a much larger periodic box, with a vapour around it and a small grain of a sparser crystal."""
    rng = np.random.default_rng(2)
    wire = lattice("fcc", (80, 8, 8), 0.05)
    wire.rotate(wire.cell[0], "x", rotate_cell=True)
    grain = 1.25 * lattice("bcc", 6, 0.02).positions + [30, 20, 20]
    sides = np.array([100.0, 45.0, 45.0])
    positions = np.vstack([wire.positions, grain, sides * rng.random((n_gas, 3))])
    return Atoms(positions=positions, cell=sides, pbc=True)
