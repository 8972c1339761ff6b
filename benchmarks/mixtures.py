"""Crystals among other things: particles in fluids, and the samples of mixed_samples.py. Prints Markdown."""

import sys
from pathlib import Path

import ase
import ase.io
import numpy as np
from common import Targets
from make_samples import FOLDER
from mixed_samples import recipes

from rlsanalysis import classify

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from surroundings import beside_clump, hot_particle, in_gas, in_solvent, in_water, octahedron

SURROUNDINGS = {
    "water": in_water,
    "a gas": lambda particle: in_gas(particle, 2000, 90),
    "a dense clump": lambda particle: beside_clump(particle, 3000, 10),
    "liquid, 2.0 Å": lambda particle: in_solvent(particle, 2.0, 3.0),
    "liquid, 2.9 Å": lambda particle: in_solvent(particle, 2.9, 3.3),
    "liquid, 4.0 Å": lambda particle: in_solvent(particle, 4.0, 3.5),
}


def denoised_labels(atoms: ase.Atoms) -> np.ndarray:
    return classify(atoms, denoise=True, structures="all").labels


def particles(targets: Targets) -> None:
    """The percentage of its denoised labels that a particle keeps in each kind of surroundings."""
    samples = {
        "Au, noise of 0.08 Å": octahedron("Au", 0.08),
        "Pb, noise of 0.15 Å": octahedron("Pb", 0.15),
        "Al, Tₘ": hot_particle("al_crystal_1.0", 2.9),
        "Fe, Tₘ": hot_particle("fe_crystal_1.0", 2.5),
        "Mg, 0.7 Tₘ": hot_particle("mg_crystal_0.7", 3.2),
        "Si, Tₘ": hot_particle("si_crystal_1.0", 2.37),
    }
    print("| particle | " + " | ".join(SURROUNDINGS) + " |\n|---|" + "--:|" * len(SURROUNDINGS))
    in_water_kept = []
    for name, particle in samples.items():
        alone = denoised_labels(particle)
        kept = {}
        for kind, surround in SURROUNDINGS.items():
            mixed = denoised_labels(surround(particle))[: len(particle)]
            kept[kind] = 100 * np.mean((mixed == alone)[alone != 0])
        print(f"| {name} | " + " | ".join(f"{value:.0f}" for value in kept.values()) + " |")
        if name.startswith(("Au", "Pb")):
            in_water_kept.append(kept["water"])
    print()
    targets.check("least percentage of labels that gold or lead keeps in water", min(in_water_kept), at_least=98)


def interstitials_and_wires(targets: Targets) -> None:
    """Atoms with the host's label, by the published method and after denoising."""
    print("\n| sample | RLS | denoise |\n|---|--:|--:|")
    gains = []
    for name in recipes():
        atoms = ase.io.read(FOLDER / f"{name}.xyz.gz")
        host = "bcc" if name.startswith("fe") else "fcc"
        plain = classify(atoms).counts[host]
        denoised = classify(atoms, denoise=True).counts[host]
        print(f"| {name} | {plain} | {denoised} |")
        gains.append(denoised - plain)
    print()
    targets.check("fewest atoms gained by denoising", min(gains), at_least=0)


if __name__ == "__main__":
    results = Targets()
    particles(results)
    interstitials_and_wires(results)
    results.exit()
