"""Point defects and strain against what was built and against OVITO, and their speed and memory.

python benchmarks/point_samples.py    # once
python benchmarks/point_defects.py [counts] [peers] [speed] [--atoms N]
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import ase
import ase.io
import numpy as np
from ase.geometry import get_distances
from common import SNAPSHOTS, THREADS, Targets, extra_memory, race, show, snapshot, timed
from make_samples import FOLDER, HELD_OUT, TUNING
from ovito.io.ase import ase_to_ovito
from ovito.modifiers import AtomicStrainModifier, ElasticStrainModifier, WignerSeitzAnalysisModifier
from ovito.pipeline import ReferenceConfigurationModifier, StaticSource
from point_samples import SAMPLES, Cascade

from rlsanalysis import InputWarning, point_defects, strain

TO_REFERENCE = ReferenceConfigurationModifier.AffineMapping.ToReference
# These samples of the accuracy benchmark have vacancies, or may form them: bcc zirconium is soft at 1600 K.
WITH_POINT_DEFECTS = ("al_vacancies", "zr_bcc")
# In Å. The middle of a crowdion is uncertain by a bond or two.
NEARBY = 6.0
# The rows and the columns of a symmetric tensor's components, in OVITO's order.
VOIGT = ([0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2])
# A sample, OVITO's name for its lattice, and its a, or a and c.
LATTICES = {
    "cu_clusters": (ElasticStrainModifier.Lattice.FCC, (3.615,)),
    "fe_clusters": (ElasticStrainModifier.Lattice.BCC, (2.855,)),
    "mg_interstitials": (ElasticStrainModifier.Lattice.HCP, (3.184, 5.184)),
    "si_interstitials": (ElasticStrainModifier.Lattice.CubicDiamond, (5.431,)),
}


def frames_of(name: str) -> list[ase.Atoms]:
    """The perfect crystal, and then the frames of the simulation."""
    return ase.io.read(FOLDER / f"points_{name}.xyz.gz", ":")


def with_reference(modifier: Any, reference: ase.Atoms) -> Any:
    modifier.reference = StaticSource(data=ase_to_ovito(reference))
    return modifier


def applied(modifier: Any, atoms: ase.Atoms) -> Any:
    data = ase_to_ovito(atoms)
    data.apply(modifier)
    return data


def wigner_seitz(reference: ase.Atoms) -> Any:
    return with_reference(WignerSeitzAnalysisModifier(affine_mapping=TO_REFERENCE), reference)


def elastic(name: str) -> Any:
    """OVITO's modifier, whose lattice constant for hcp is the a of the hexagonal cell."""
    lattice, constants = LATTICES[name]
    return ElasticStrainModifier(
        input_crystal_structure=lattice,
        lattice_constant=constants[0],
        axial_ratio=constants[-1] / constants[0],
        calculate_deformation_gradients=True,
    )


def n_unconfirmed(atoms: ase.Atoms, perfect: ase.Atoms) -> int:
    """How many of the defects that are found without a reference have none of their kind nearby with one."""
    without = point_defects(atoms)
    known = point_defects(atoms, reference=perfect)
    gaps = [
        get_distances(points, others, atoms.cell, atoms.pbc)[1].min(axis=1)
        for points, others in ((without.vacancies, known.vacancies), (without.interstitials, known.interstitials))
        if len(points)
    ]
    return sum(np.count_nonzero(each > NEARBY) for each in gaps)


def counts(targets: Targets) -> None:
    print("\nWithout a reference: frames with exactly the vacancies and interstitials that were put in")
    for name in (name for name, recipe in SAMPLES.items() if not isinstance(recipe, Cascade)):
        perfect, *frames = frames_of(name)
        n_exact = 0
        for atoms in frames:
            found = point_defects(atoms)
            # A vacancy that jumps between sublattices leaves an antisite, so those come from the reference.
            antisites = point_defects(atoms, reference=perfect).n_antisites
            expected = (atoms.info["vacancies"], atoms.info["interstitials"], antisites)
            n_exact += (found.n_vacancies, found.n_interstitials, found.n_antisites) == expected
        targets.check(f"{name}, of {len(frames)}", n_exact, at_least=len(frames))

    print("\nCascades without a reference: vacancies and interstitials, beside OVITO's Wigner-Seitz pairs")
    for name in (name for name, recipe in SAMPLES.items() if isinstance(recipe, Cascade)):
        perfect, *frames = frames_of(name)
        for state, atoms in zip(("molten", "cooled", "quenched"), frames, strict=True):
            found = point_defects(atoms)
            n_pairs = applied(wigner_seitz(perfect), atoms).attributes["WignerSeitz.vacancy_count"]
            print(f"  {name}, {state}: {str(found)[1:-1]}; {n_pairs} pairs")
            if state == "molten":
                targets.check("defects that Wigner-Seitz does not have", n_unconfirmed(atoms, perfect), at_most=0)
            else:
                error = max(abs(found.n_vacancies - n_pairs), abs(found.n_interstitials - n_pairs)) / n_pairs
                targets.check("difference, %", 100 * error, at_most=5)

    print("\nHot crystals, liquids, surfaces, faults, dislocations and boundaries")
    others = [snapshot(name) for name in SNAPSHOTS if not name.startswith("emb")]
    paths = [FOLDER / f"{name}.xyz.gz" for name in TUNING | HELD_OUT if name not in WITH_POINT_DEFECTS]
    others += [ase.io.read(path) for path in paths if path.exists()]
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        results = [point_defects(atoms) for atoms in others]
    n_found = sum(found.n_vacancies + found.n_interstitials + found.n_antisites for found in results)
    targets.check(f"point defects in {len(others)} samples", n_found, at_most=0)


def peers(targets: Targets) -> None:
    print("\nWith a reference, against OVITO")
    n_frames = 0
    n_differing = 0
    for name in SAMPLES:
        perfect, *frames = frames_of(name)
        for atoms in frames:
            theirs = applied(wigner_seitz(perfect), atoms).particles["Occupancy"]
            n_differing += np.count_nonzero(point_defects(atoms, reference=perfect).occupancies != theirs)
            n_frames += 1
    targets.check(f"sites with another occupancy, in {n_frames} frames", n_differing, at_most=0)

    pairs = {name: frames_of(name)[1::9] for name in ("al_vacancies", "mg_interstitials", "srtio3")}
    pairs["fe_cascade"] = frames_of("fe_cascade")[::2]
    liquid = snapshot("al_liquid_1.0")
    sheared = liquid.copy()
    sheared.set_cell(liquid.cell @ [[1.05, 0, 0], [0.2, 0.97, 0], [0, -0.1, 1]], scale_atoms=True)
    sheared.rattle(0.3)
    sheared.wrap()
    pairs["sheared liquid"] = [liquid, sheared]
    pairs["melt"] = [snapshot("emb_melt_fcc", 0), snapshot("emb_melt_fcc", 3)]
    for name, (before, atoms) in pairs.items():
        found = strain(atoms, reference=before)
        modifier = AtomicStrainModifier(
            cutoff=found.cutoff, output_strain_tensors=True, output_nonaffine_squared_displacements=True
        )
        theirs = applied(with_reference(modifier, before), atoms).particles
        compared = {
            "Strain Tensor": found.tensor[:, *VOIGT],
            "Shear Strain": found.shear,
            "Volumetric Strain": found.volumetric,
            "Nonaffine Squared Displacement": found.d2min,
        }
        errors = [np.abs(ours - theirs[key]).max() / np.abs(ours).max() for key, ours in compared.items()]
        targets.check(f"{name}: largest relative difference in strain and D²min", np.max(errors), at_most=1e-5)

    print("\nElastic strain without denoising, against that of OVITO's elastic deformation gradient")
    for name, (_, constants) in LATTICES.items():
        atoms = frames_of(name)[-1]
        found = strain(atoms, lattice_constant=constants, denoise=False)
        theirs = applied(elastic(name), atoms).particles
        gradients = np.asarray(theirs["Elastic Deformation Gradient"]).reshape(-1, 3, 3)  # which are transposed
        tensors = (gradients.transpose(0, 2, 1) @ gradients - np.eye(3)) / 2
        has_theirs = np.asarray(theirs["Structure Type"]) == int(LATTICES[name][0])
        both = found.valid & has_theirs
        print(f"  {name}: {found.valid.mean():.1%} of the atoms have one here, and {has_theirs.mean():.1%} there")
        targets.check("largest difference", np.abs(found.tensor - tensors)[both].max(), at_most=1e-4)


def speed(n_atoms: int) -> None:
    perfect, _, cooled, _ = frames_of("fe_cascade")
    repeat = max(1, round((n_atoms / len(perfect)) ** (1 / 3)))
    perfect *= repeat
    cooled *= repeat

    def peer(modifier: Any) -> Callable[[], float]:
        return timed(lambda data: data.apply(modifier), lambda: ase_to_ovito(cooled))

    ours = {
        "point_defects": lambda: point_defects(cooled, n_threads=THREADS),
        "point_defects with a reference": lambda: point_defects(cooled, reference=perfect, n_threads=THREADS),
        "strain": lambda: strain(cooled, n_threads=THREADS),
        "strain with a reference": lambda: strain(cooled, reference=perfect, cutoff=3.45, n_threads=THREADS),
    }
    atomic = AtomicStrainModifier(cutoff=3.45, output_strain_tensors=True, output_nonaffine_squared_displacements=True)
    theirs = {
        "OVITO, Wigner-Seitz": peer(wigner_seitz(perfect)),
        "OVITO, elastic strain": peer(elastic("fe_clusters")),
        "OVITO, atomic strain": peer(with_reference(atomic, perfect)),
    }
    show("Iron after cascades", race({name: timed(run) for name, run in ours.items()} | theirs, 3), len(cooled))
    for name, run in ours.items():
        print(f"  {name:<44}{extra_memory(run) / len(cooled):8.0f} bytes per atom")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", default=["counts", "peers", "speed"])
    parser.add_argument("--atoms", type=int, default=1_000_000)
    arguments = parser.parse_args()
    targets = Targets()
    if "counts" in arguments.parts:
        counts(targets)
    if "peers" in arguments.parts:
        peers(targets)
    if "speed" in arguments.parts:
        speed(arguments.atoms)
    targets.exit()


if __name__ == "__main__":
    main()
