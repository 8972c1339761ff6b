"""OVITO's dislocation analysis (DXA), with its lines as plain data."""

from typing import Any

import ase
import numpy as np
from ovito.io.ase import ase_to_ovito
from ovito.modifiers import DislocationAnalysisModifier

LATTICES = {"fcc": "FCC", "bcc": "BCC", "hcp": "HCP", "cubic_diamond": "CubicDiamond"}
# DXA knows no compounds, but these have a sublattice that it knows: its name, and the elements on it.
SUBLATTICES = {"b2": ("bcc", ["Ni", "Al"]), "perovskite": ("bcc", ["Sr", "Ti"]), "c15": ("cubic_diamond", ["Zr"])}
# DXA refuses thin cells, so they are repeated until they have this width, in Å.
LEAST_WIDTH = 20.0

CUBIC_FAMILIES = {
    "1/2<110>": (1 / 2, 1 / 2, 0),
    "1/6<112>": (1 / 3, 1 / 6, 1 / 6),
    "1/6<110>": (1 / 6, 1 / 6, 0),
    "1/3<100>": (1 / 3, 0, 0),
    "1/3<111>": (1 / 3, 1 / 3, 1 / 3),
    "1/2<111>": (1 / 2, 1 / 2, 1 / 2),
    "<100>": (1, 0, 0),
    "<110>": (1, 1, 0),
}
# The component in the basal plane over a, and the component along the axis over c.
HEXAGONAL_FAMILIES = {
    "1/3<1-210>": (1, 0),
    "1/3<1-100>": (3**-0.5, 0),
    "<1-100>": (3**0.5, 0),
    "<0001>": (0, 1),
    "1/2<0001>": (0, 1 / 2),
    "1/3<1-213>": (1, 1),
    "1/6<2-203>": (3**-0.5, 1 / 2),
}
# The lattice parameters of the hcp crystal in which OVITO gives its true Burgers vectors.
IDEAL_A = 0.5**0.5
IDEAL_C = (4 / 3) ** 0.5


def family_of(true_vector: np.ndarray, lattice: str) -> str:
    """The family of a Burgers vector in OVITO's lattice coordinates."""
    if lattice == "hcp":
        families = HEXAGONAL_FAMILIES
        key = [np.hypot(*true_vector[:2]) / IDEAL_A, abs(true_vector[2]) / IDEAL_C]
    else:
        families = CUBIC_FAMILIES
        key = sorted(np.abs(true_vector), reverse=True)
    return next((name for name, value in families.items() if np.allclose(key, value, atol=0.01)), "other")


def modifier_for(lattice: str) -> Any:
    """DXA with its default settings."""
    structure = getattr(DislocationAnalysisModifier.Lattice, LATTICES[lattice])
    return DislocationAnalysisModifier(input_crystal_structure=structure)


def dxa_lines(atoms: ase.Atoms, structure: str) -> list[dict[str, Any]]:
    """The lines that DXA finds. `extent` goes from a line's first point to its last, and is zero if it is `closed`.

    OVITO's Burgers vectors have the opposite sign to those of tests/dislocated.py. A thin cell must be thin along its
    lines, whose lengths and extents are given for the original cell.
    """
    lattice, elements = SUBLATTICES.get(structure, (structure, atoms.symbols.species()))
    kept = np.isin(atoms.get_chemical_symbols(), list(elements))
    plain = ase.Atoms(atoms.numbers[kept], atoms.positions[kept], cell=atoms.cell, pbc=atoms.pbc)
    widths = 1 / atoms.cell.reciprocal().lengths()
    repeats = np.where(atoms.pbc, np.ceil(LEAST_WIDTH / widths), 1).astype(int)
    data = ase_to_ovito(plain * repeats)
    data.apply(modifier_for(lattice))
    lines = []
    for line in data.dislocations.lines:
        lines.append(
            {
                "family": family_of(np.array(line.true_burgers_vector), lattice),
                "true_burgers_vector": np.round(line.true_burgers_vector, 4).tolist(),
                "spatial_burgers_vector": np.round(line.spatial_burgers_vector, 3).tolist(),
                "length": round(line.length / repeats.prod(), 2),
                "closed": bool(line.is_loop and not line.is_infinite_line),
                "periodic": bool(line.is_infinite_line),
                "extent": np.round((line.points[-1] - line.points[0]) / repeats.prod(), 2).tolist(),
                "centre": np.round(np.mean(line.points, axis=0), 1).tolist(),
            }
        )
    return lines


def totals(lines: list[dict[str, Any]]) -> dict[str, dict[str, float]]:
    """The number of lines in each family and their total length."""
    families = sorted({line["family"] for line in lines})
    lengths = {family: [line["length"] for line in lines if line["family"] == family] for family in families}
    return {family: {"count": len(each), "length": round(sum(each), 2)} for family, each in lengths.items()}
