"""Templates: accuracy on hot compounds and on a library of prototypes, and speed and memory beside PTM.

It needs the samples of `template_samples.py mixed held_out`. The argument picks a part: accuracy, prototypes or speed.
"""

import logging
import sys
import warnings
from pathlib import Path

import ase
import ase.build
import ase.io
import numpy as np
from common import THREADS, Targets, extra_memory, race, show, tiled, timed
from make_samples import FOLDER
from peers import ptm
from template_samples import HELD_OUT

from rlsanalysis import InputError, Template, classify
from rlsanalysis.matching.library import LIBRARY

PHASES = Path(__file__).parents[1] / "tests" / "data" / "phases"
RIVALS = {
    "c15": ["c14", "c36"],
    "c14": ["c15", "c36"],
    "a15": ["sigma"],
    "omega": ["bcc", "hcp"],
    "l12": ["d022", "fcc"],
    "perovskite": ["l12", "b2"],
    "quartz": ["cristobalite"],
    "graphene": ["hexagonal_2d"],
    "d019": ["hcp", "l12"],
    "l10": ["fcc", "l12", "b2"],
    "c36": ["c14", "c15"],
    "sigma": ["a15"],
    "rutile": ["anatase", "fluorite"],
    "corundum": ["spinel", "rutile"],
    "fluorite": ["rutile"],
    "cristobalite": ["quartz"],
}
# The rivals of a crystal that is not in the library.
ANY_RIVALS = ["c15", "c14", "b2", "sigma", "cubic_diamond"]
# The side of the conventional cell, in Å, of the phases in each frame that has two.
JOINED = {"c14_and_c15": (["c14", "c15"], 7.1), "l12_and_fcc": (["l12", "fcc"], 3.6), "c15_and_melt": (["c15"], 7.1)}
# These samples were at hand before the method was final.
NO_LONGER_HELD_OUT = ("w_sigma", "cu2zr_c36")


def percent_right(atoms: ase.Atoms, structure: str | Template, rivals: list[str]) -> list[float]:
    """As the atoms are, and with numbered types under a strain of 3%."""
    name = structure if isinstance(structure, str) else structure.name
    structures = [structure, *rivals]
    types = np.unique(-atoms.numbers, return_inverse=True)[1] + 1
    strain = np.diag([1.03, 0.985, 0.985])
    plain = classify(atoms, structures=structures)
    hard = classify(
        atoms.positions @ strain, cell=atoms.cell @ strain, pbc=atoms.pbc, types=types, structures=structures
    )
    return [100 * plain.fractions[name], 100 * hard.fractions[name]]


def accuracy(targets: Targets) -> None:
    print("| sample | rivals | as it is | anonymous and strained |\n|---|---|--:|--:|")
    crystals = {path.name.removesuffix("_hot.xyz.gz"): path for path in sorted(PHASES.glob("*_hot.xyz.gz"))}
    cases: list[tuple[str, Path, str | Template]] = [(name, path, name) for name, path in crystals.items()]
    for name, recipe in HELD_OUT.items():
        structure = recipe.truth if recipe.truth in LIBRARY else Template(recipe.cell(), name=recipe.truth)
        mark = "" if name in NO_LONGER_HELD_OUT else " (held out)"
        cases.append((f"{name}, {recipe.kelvin:.0f} K{mark}", FOLDER / f"{name}.xyz.gz", structure))
    worst = 100.0
    for title, path, structure in cases:
        rivals = RIVALS[structure] if isinstance(structure, str) else ANY_RIVALS
        values = percent_right(ase.io.read(path), structure, rivals)
        print(f"| {title} | {', '.join(rivals)} | {values[0]:.1f} | {values[1]:.1f} |", flush=True)
        worst = min(worst, *values)
    print()
    targets.check("worst hot crystal, in percent", worst, at_least=99)

    for path in [*sorted(PHASES.glob("*_melt.xyz.gz")), FOLDER / "cuzr_glass.xyz.gz"]:
        crystalline = 100 * np.mean(classify(ase.io.read(path), structures=list(LIBRARY)).labels != 0)
        targets.check(f"percent of {path.name} that the whole library labels", crystalline, at_most=0.2)

    for name, (structures, side) in JOINED.items():
        atoms = ase.io.read(FOLDER / f"{name}.xyz.gz")
        found = classify(atoms, structures=structures, denoise=True)
        is_wrong = np.array([found.names[label] for label in found.labels]) != atoms.arrays["truth"]
        deepest = atoms.arrays["depth"][is_wrong].max(initial=0)
        targets.check(f"deepest wrong label in {name}, in unit cells", deepest / side, at_most=1)


def prototypes(targets: Targets) -> None:
    """Each of pymatgen's prototypes as its own template, turned, and with noise of 4% of its shortest bond."""
    from pymatgen.analysis.prototypes import AFLOW_PROTOTYPE_LIBRARY

    n_recognised = 0
    for entry in AFLOW_PROTOTYPE_LIBRARY:
        structure = entry["snl"].structure
        cell = structure.to_ase_atoms(msonable=False)
        side = (1500 * cell.get_volume() / len(cell)) ** (1 / 3)
        perfect = cell * np.ceil(side / cell.cell.lengths()).astype(int)
        perfect.rotate(33, (1, 2, 3), rotate_cell=True)
        rattled = perfect.copy()
        rattled.rattle(0.04 * structure.get_neighbor_list(6.0)[3].min(), seed=0)
        try:
            template = Template(cell, name="prototype")
            least = min(classify(atoms, structures=template).fractions["prototype"] for atoms in (perfect, rattled))
        except InputError as error:
            print(f"  {entry['tags']['aflow']}: {error}")
            continue
        if least >= 0.99:
            n_recognised += 1
        else:
            print(f"  {entry['tags']['aflow']}: {least:.0%} of the atoms")
    n_prototypes = len(AFLOW_PROTOTYPE_LIBRARY)
    targets.check(f"percent of {n_prototypes} prototypes", 100 * n_recognised / n_prototypes, at_least=95)


def speed(targets: Targets) -> None:
    aluminium = tiled("al_crystal_1.0", 300_000)
    runs = {
        "a template of fcc, hot Al": (aluminium, Template(ase.build.bulk("Al"))),
        "c15": (ase.io.read(PHASES / "c15_hot.xyz.gz") * (5, 5, 4), "c15"),
        "l12": (ase.io.read(PHASES / "l12_hot.xyz.gz") * (6, 5, 5), "l12"),
        "c15, in its melt": (ase.io.read(PHASES / "c15_melt.xyz.gz") * (5, 5, 4), "c15"),
    }
    contestants = {
        name: timed(lambda run=run: classify(run[0], structures=run[1], n_threads=THREADS))
        for name, run in runs.items()
    }
    seconds = race({**contestants, "OVITO PTM, hot Al": ptm(aluminium)["OVITO PTM"]}, 3)
    per_atom = {name: seconds[name] / len(runs[name][0] if name in runs else aluminium) for name in seconds}
    show("One template", {name: value * len(aluminium) for name, value in per_atom.items()}, len(aluminium))
    for name in list(runs)[:3]:
        atoms, structure = runs[name]
        targets.check(f"{name}, times as fast as PTM", per_atom["OVITO PTM, hot Al"] / per_atom[name], at_least=2)
        memory = extra_memory(lambda: classify(atoms, structures=structure, n_threads=THREADS))  # noqa: B023
        targets.check(f"{name}, bytes per atom", memory / len(atoms), at_most=500)


if __name__ == "__main__":
    logging.getLogger("rlsanalysis").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    results = Targets()
    for part in (accuracy, prototypes, speed):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part(results)
    results.exit()
