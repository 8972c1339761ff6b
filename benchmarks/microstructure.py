"""Orientations and grains beside OVITO's template matching and grain segmentation, on a million atoms."""

import ase
import ase.io
from common import THREADS, Targets, race, show, timed
from make_samples import FOLDER
from ovito.io.ase import ase_to_ovito
from peers import modifiers, with_ovito

from rlsanalysis import classify, grains


def main() -> None:
    targets = Targets()
    unit = ase.io.read(FOLDER / "al_polycrystal.xyz.gz")
    atoms = ase.Atoms(unit.numbers, unit.positions, cell=unit.cell, pbc=True) * (4, 4, 5)
    matching = modifiers.PolyhedralTemplateMatchingModifier(output_orientation=True)
    matched = ase_to_ovito(atoms)
    matched.apply(matching)
    seconds = race(
        {
            "labels and orientations": timed(lambda: classify(atoms, n_threads=THREADS).orientations),
            "the same, denoised": timed(lambda: classify(atoms, denoise=True, n_threads=THREADS).orientations),
            "grains, from positions": timed(lambda: grains(atoms, n_threads=THREADS)),
            "grains, denoised": timed(lambda: grains(atoms, denoise=True, n_threads=THREADS)),
            "OVITO PTM with orientations": with_ovito(atoms, matching),
            "OVITO grain segmentation, after PTM": timed(
                lambda data: data.apply(modifiers.GrainSegmentationModifier()), matched.clone
            ),
        },
        1,
    )
    show("Polycrystalline aluminium at 650 K", seconds, len(atoms))
    orientations, _, found, _, their_orientations, their_grains = seconds.values()
    targets.check("orientations, times as fast", their_orientations / orientations, at_least=3)
    targets.check("grains, times as fast", their_grains / found, at_least=1)
    targets.exit()


if __name__ == "__main__":
    main()
