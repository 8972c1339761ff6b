"""Make the samples of single dislocations, and the controls, with LAMMPS, in benchmarks/samples/dislocations/.

    python benchmarks/dislocation_samples.py                  # all that are missing
    python benchmarks/dislocation_samples.py cu_edge "mg_*"   # recipes or samples, by name or pattern
    python benchmarks/dislocation_samples.py --describe       # rewrite the JSON files, and simulate nothing

NAME.xyz.gz has the hot positions, and the minimised ones in the column `quenched`. NAME.json has:

- `structure`, and `homologous_temperature`, which is the temperature over the melting point;
- `built`, the lines that were put in, `total_burgers_vector`, their sum if they are parallel, and `loop_volume`, b·A;
- `expected`, the number and the total length of the lines of each family, once those have dissociated;
- `dxa`, the lines that OVITO finds in the `quenched` and in the `hot` frame, and their totals;
- `confirmed`, whether OVITO finds the lines that the recipe predicts, and their total vector, in the quenched frame.
  If it does not, the defect has relaxed into something more complicated, and `expected` has OVITO's totals.

Nothing in them comes from this package's analyses.
"""

import argparse
import fnmatch
import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import ase
import ase.io
import dislocation_geometry as geometry
import numpy as np
from dislocation_dynamics import AL, CU, CU2ZR, FE, MG, NIAL, SI, SRTIO3, Dynamics, Material, expanded
from dislocation_geometry import Dislocated, cylinder, dipole, disc, loop, slab
from dislocation_peer import dxa_lines, totals

FOLDER = Path(__file__).parent / "samples" / "dislocations"
COLD_AND_HOT = (0.1, 0.9)
HOT = (0.9,)
WARM = (0.6,)
# OVITO's total Burgers vector may differ from the one that was built by this much, in Å, because of elastic strain.
VECTOR_TOLERANCE = 0.3
LENGTH_TOLERANCE = 0.1


@dataclass
class Recipe:
    material: Material
    build: Callable[[ase.Atoms], Dislocated]
    family: str | None = None
    """Of the lines that are expected."""
    n_partials: int = 1
    """The number of lines that each of those that were built turns into."""
    temperatures: tuple[float, ...] = COLD_AND_HOT
    """As fractions of the melting point."""
    steps: int = 600
    cold_family: str | None = None
    """Of a line that dissociates only when it is hot."""

    def built(self, homologous: float) -> Dislocated:
        return geometry.aligned(self.build(expanded(self.material, homologous)))

    def simulate(self, homologous: float) -> ase.Atoms:
        dynamics = Dynamics(self.built(homologous).atoms, self.material, homologous)
        dynamics.minimise(30)
        dynamics.heat()
        dynamics.run(self.steps)
        return dynamics.hot_and_quenched()


def of(builder: Callable[..., Dislocated], *arguments: Any, **options: Any) -> Callable[[ase.Atoms], Dislocated]:
    """A builder that lacks only its unit cell."""
    return lambda unit: builder(unit, *arguments, **options)


def silicon_glide(unit: ase.Atoms) -> Dislocated:
    """A 60° dislocation between the closely spaced {111} planes, as its 30° and 90° partials."""
    height = unit.cell[0, 0] * np.sqrt(3) * 7 / 24
    split = ((1 / 6, 1 / 6, -1 / 3), 20.0)
    return cylinder(unit, (1 / 2, 0, -1 / 2), (1, -1, 0), radius=34, height=height, split=split)


FCC_VECTOR = (1 / 2, -1 / 2, 0)
FCC_EDGE_LINE = (-1 / 2, -1 / 2, 1)
FCC_60_DEGREES = (1 / 2, 0, -1 / 2)
BCC_VECTOR = (1 / 2, 1 / 2, 1 / 2)
A_VECTOR = (1, 0, 0)
C_VECTOR = (0, 0, 1)
SHOCKLEY = "1/6<112>"
BASAL_PARTIAL = "1/3<1-100>"
round_loop = partial(of, loop, radius=16.0, n_sides=12)
pinned_loop = partial(of, geometry.pinned, loop, radius=16.0, n_sides=12)

STRAIGHT = {
    "cu_edge": Recipe(CU, of(slab, FCC_VECTOR, 36, (3, 3, 3), (-2.5, -2.5, 5)), SHOCKLEY, 2),
    "fe_edge": Recipe(FE, of(slab, BCC_VECTOR, 28, (-5, 5, 0), (-3, -3, 6)), "1/2<111>"),
    "mg_basal_edge": Recipe(MG, of(cylinder, A_VECTOR, (1, 2, 0), radius=34), BASAL_PARTIAL, 2),
    "cu_screw": Recipe(CU, of(cylinder, FCC_VECTOR, FCC_VECTOR, in_plane=FCC_EDGE_LINE), SHOCKLEY, 2),
    "fe_screw": Recipe(FE, of(dipole, BCC_VECTOR, [(8, 8, -16), (-14, 12, 2), (4.5, 4.5, 4.5)]), "1/2<111>"),
    "cu_mixed": Recipe(CU, of(cylinder, FCC_VECTOR, FCC_60_DEGREES, radius=30), SHOCKLEY, 2),
    "fe_mixed": Recipe(FE, of(cylinder, BCC_VECTOR, (1 / 2, 1 / 2, -1 / 2), radius=26), "1/2<111>"),
    "al_edge": Recipe(AL, of(dipole, FCC_VECTOR, [(13, -13, 0), (10, 8, 9), (-2.5, -2.5, 5)]), SHOCKLEY, 2),
    "mg_prismatic_edge": Recipe(MG, of(cylinder, A_VECTOR, C_VECTOR), "1/3<1-210>"),
    "mg_screw": Recipe(
        MG, of(cylinder, A_VECTOR, A_VECTOR, in_plane=(0, 1, 0), radius=30), BASAL_PARTIAL, 2, cold_family="1/3<1-210>"
    ),
    "mg_mixed": Recipe(MG, of(cylinder, A_VECTOR, (1, 1, 0), radius=32), BASAL_PARTIAL, 2),
    "mg_c_screw": Recipe(MG, of(cylinder, C_VECTOR, C_VECTOR), "<0001>", temperatures=(0.1,)),
    "mg_pinned_c_screw": Recipe(MG, of(geometry.pinned, cylinder, C_VECTOR, C_VECTOR), "<0001>", temperatures=HOT),
}
# Each is a Burgers vector, a plane and a supercell. The basal and the Frank loop are of vacancies.
AL_FRANK = (1 / 3, 1 / 3, 1 / 3), (1, 1, 1), [(9, -9, 0), (0, 9, -9), (6, 6, 6)]
AL_PRISMATIC = (-1 / 2, -1 / 2, 0), (1, 1, 0), [(9, -9, 0), (0, 0, -12), (7, 7, 0)]
FE_111 = (-1 / 2, -1 / 2, -1 / 2), (1, 1, 1), [(13, -13, 0), (0, 13, -13), (8, 8, 8)]
FE_100 = (0, 0, -1), (0, 0, 1), (17, 17, 13)
MG_PRISMATIC = (-1, 0, 0), (2, -1, 0), [(13, 0, 0), (9, 18, 0), (0, 0, 10)]
MG_BASAL = (1 / 3, 2 / 3, 1 / 2), (0, 0, 1), (18, 18, 8)
# Free loops in Al and Mg dissociate in places, which leaves no exact number of lines, so there are pinned ones too.
LOOPS = {
    "al_frank_loop": Recipe(AL, round_loop(*AL_FRANK), "1/3<111>"),
    "al_prismatic_loop": Recipe(AL, round_loop(*AL_PRISMATIC), "1/2<110>"),
    "fe_111_loop": Recipe(FE, round_loop(*FE_111), "1/2<111>"),
    "fe_100_loop": Recipe(FE, round_loop(*FE_100), "<100>"),
    "mg_prismatic_loop": Recipe(MG, round_loop(*MG_PRISMATIC), "1/3<1-210>"),
    "al_pinned_frank_loop": Recipe(AL, pinned_loop(*AL_FRANK), "1/3<111>", temperatures=HOT, steps=400),
    "al_pinned_prismatic_loop": Recipe(AL, pinned_loop(*AL_PRISMATIC), "1/2<110>", steps=400),
    "mg_pinned_prismatic_loop": Recipe(MG, pinned_loop(*MG_PRISMATIC), "1/3<1-210>", steps=400),
    "mg_pinned_basal_loop": Recipe(MG, pinned_loop(*MG_BASAL), "1/6<2-203>", steps=400),
    "cu_tetrahedron": Recipe(CU, of(geometry.tetrahedron, 13, 12), "1/6<110>"),
}
OTHER_CRYSTALS = {
    "b2_edge": Recipe(NIAL, of(cylinder, (1, 0, 0), (0, 1, 1), radius=26), "<100>", temperatures=WARM),
    "perovskite_edge": Recipe(
        SRTIO3, of(cylinder, (1, 0, 0), (0, 1, 1), radius=26), "<100>", temperatures=(0.5,), steps=400
    ),
    "c15_mixed": Recipe(CU2ZR, of(cylinder, FCC_VECTOR, FCC_60_DEGREES, radius=34), "1/2<110>", temperatures=WARM),
    "si_partials": Recipe(SI, silicon_glide, SHOCKLEY, temperatures=WARM),
    "si_perfect": Recipe(SI, of(cylinder, FCC_VECTOR, FCC_60_DEGREES), "1/2<110>", temperatures=WARM),
}
SPECIAL_CELLS = {
    "fe_thin_screw": Recipe(FE, of(cylinder, BCC_VECTOR, BCC_VECTOR, length=5), "1/2<111>", temperatures=(0.3,)),
    "cu_thin_edge": Recipe(CU, of(slab, FCC_VECTOR, 40, (4, 4, 4), FCC_EDGE_LINE), SHOCKLEY, 2, temperatures=(0.3,)),
    "fe_threading": Recipe(FE, of(disc, BCC_VECTOR, (1, 1, -2), radius=24, length=42), "1/2<111>", temperatures=WARM),
    "fe_tilt_boundary": Recipe(
        FE, of(geometry.tilt_boundary, BCC_VECTOR, 20, (-6, 6, 0), (-3, -3, 6), 3), "1/2<111>", temperatures=WARM
    ),
}
CONTROLS = {
    "fe_twins": Recipe(FE, geometry.bcc_twins, temperatures=HOT),
    "mg_fault": Recipe(MG, geometry.hcp_fault, temperatures=HOT),
    "cu_particle": Recipe(CU, of(geometry.particle, 23.0), temperatures=HOT),
    "fe_steps": Recipe(FE, of(geometry.vicinal_slab, [(12, -9, 0), (0, 0, -10), (6, 8, 0)]), temperatures=HOT),
    "cu_void": Recipe(CU, of(geometry.void, 10, 9.0), temperatures=HOT),
}
RECIPES = STRAIGHT | LOOPS | OTHER_CRYSTALS | SPECIAL_CELLS | CONTROLS


def read(name: str) -> tuple[ase.Atoms, ase.Atoms]:
    """A sample's hot frame and its quenched frame."""
    hot = ase.io.read(FOLDER / f"{name}.xyz.gz")
    return hot, ase.Atoms(hot.numbers, hot.arrays["quenched"], cell=hot.cell, pbc=hot.pbc)


def write(name: str, hot: ase.Atoms) -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    hot.write(FOLDER / f"{name}.xyz.gz", format="extxyz")


def describe_by_peer(name: str, structure: str, homologous: float) -> dict[str, Any]:
    """The part of a sample's description that does not depend on how it was built."""
    hot, quenched = read(name)
    found = {"quenched": dxa_lines(quenched, structure), "hot": dxa_lines(hot, structure)}
    return {
        "structure": structure,
        "homologous_temperature": homologous,
        "n_atoms": len(hot),
        "dxa": {frame: {"totals": totals(lines), "lines": lines} for frame, lines in found.items()},
    }


def agree(found: dict[str, dict[str, float]], expected: dict[str, dict[str, float]]) -> bool:
    """Whether two sets of totals have the same numbers of lines, and nearly the same lengths."""
    return found.keys() == expected.keys() and all(
        found[family]["count"] == each["count"] and abs(found[family]["length"] / each["length"] - 1) < LENGTH_TOLERANCE
        for family, each in expected.items()
    )


def swept_volume(burgers_vector: np.ndarray, points: np.ndarray) -> float:
    """A line's part of the volume of the point defects in a loop, b·A, whose sum is unchanged by dissociation."""
    return np.cross(points[:-1], points[1:]).sum(axis=0) @ burgers_vector / 2


def describe(name: str, recipe: Recipe, homologous: float) -> dict[str, Any]:
    lines = recipe.built(homologous).lines
    extents = np.array([line.points[-1] - line.points[0] for line in lines]).reshape(-1, 3)
    are_parallel = len(lines) > 0 and np.allclose(extents, extents[0]) and np.linalg.norm(extents[0]) > 1
    total = np.sum([line.burgers_vector for line in lines], axis=0) if are_parallel else None
    expected = {}
    if lines:
        is_compact = recipe.cold_family and homologous == min(COLD_AND_HOT)
        family, n_partials = (recipe.cold_family, 1) if is_compact else (recipe.family, recipe.n_partials)
        length = n_partials * sum(line.length for line in lines)
        expected[family] = {"count": n_partials * len(lines), "length": round(length, 2)}

    peer = describe_by_peer(name, recipe.material.structure, homologous)
    found = peer["dxa"]["quenched"]
    confirmed = agree(found["totals"], expected)
    if confirmed and are_parallel:
        vectors = [
            np.sign(line["extent"] @ extents[0]) * np.array(line["spatial_burgers_vector"]) for line in found["lines"]
        ]
        confirmed = min(np.linalg.norm(np.sum(vectors, axis=0) + sign * total) for sign in (1, -1)) < VECTOR_TOLERANCE
    built = [
        {
            "burgers_vector": line.burgers_vector.round(3).tolist(),
            "extent": extent.round(2).tolist(),
            "length": round(line.length, 2),
        }
        for line, extent in zip(lines, extents, strict=True)
    ]
    return {
        "expected": expected if confirmed else found["totals"],
        "confirmed": bool(confirmed),
        "total_burgers_vector": total.round(3).tolist() if are_parallel else None,
        "loop_volume": round(abs(swept_volume(*lines[0])), 1) if len(lines) == 1 and not are_parallel else None,
        "built": built,
        **peer,
    }


def save_description(name: str, description: dict[str, Any], seconds: float) -> None:
    (FOLDER / f"{name}.json").write_text(json.dumps(description, indent=1) + "\n")
    verdict = "" if description.get("confirmed", True) else ", NOT CONFIRMED"
    print(f"{name}: {description['n_atoms']} atoms, {seconds:.0f} s{verdict}")
    rows = {"expected": description.get("expected", {})} | {
        frame: each["totals"] for frame, each in description["dxa"].items()
    }
    for title, families in rows.items():
        text = ", ".join(f"{each['count']} × {family} {each['length']:.0f} Å" for family, each in families.items())
        print(f"  {title:<9}{text}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("patterns", nargs="*", metavar="NAME")
    parser.add_argument("--describe", action="store_true")
    arguments = parser.parse_args()
    for stem, recipe in RECIPES.items():
        for homologous in recipe.temperatures:
            name = f"{stem}_{homologous}"
            exists = (FOLDER / f"{name}.xyz.gz").exists()
            is_named = any(fnmatch.filter([stem, name], pattern) for pattern in arguments.patterns)
            if arguments.patterns and not is_named:
                continue
            started = time.process_time()
            if not arguments.describe and (is_named or not exists):
                write(name, recipe.simulate(homologous))
            elif not (arguments.describe and exists):
                continue
            save_description(name, describe(name, recipe, homologous), time.process_time() - started)


if __name__ == "__main__":
    main()
