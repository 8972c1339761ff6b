"""Measure what the manual states outside the performance page, where no test and no other benchmark does.

    python benchmarks/claims.py                    # all of it, in about three minutes
    python benchmarks/claims.py templates moving   # some pages, by name

Each function is named after its page.
"""

import logging
import sys
import tempfile
import warnings
from pathlib import Path

import ase
import ase.io
import numpy as np
from ase.build import bulk
from common import SNAPSHOTS, Targets, in_new_process, snapshot
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import rlsanalysis
from rlsanalysis import InputError, Structure, Template, classify, denoised_positions, load

ROOT = Path(__file__).parents[1]
CRISTOBALITE = ROOT / "benchmarks" / "samples" / "sio2_cristobalite.xyz.gz"
sys.path += [str(ROOT / "tests"), str(ROOT / "tutorials" / "experiments")]

from bicrystals import without_overlaps  # noqa: E402
from compounds import hot, turned  # noqa: E402
from dislocated import straight  # noqa: E402
from dynamics import Simulation  # noqa: E402
from samples import CASES, lattice, piece, scaled, stack  # noqa: E402


def stretched(atoms: ase.Atoms, factors: list[float]) -> ase.Atoms:
    atoms = atoms.copy()
    atoms.set_cell(atoms.cell * factors, scale_atoms=True)
    return atoms


def rattled(atoms: ase.Atoms, noise: float) -> ase.Atoms:
    atoms = atoms.copy()
    atoms.rattle(noise, seed=0)
    return atoms


def rls(targets: Targets) -> None:
    squeezed = classify(rattled(stretched(bulk("Cu", cubic=True) * 5, [1, 1, 0.8]), 0.02))
    targets.check("fcc that is called bcc, 20% shorter along a cube axis", squeezed.fractions["bcc"], at_least=0.95)
    pulled = classify(rattled(stretched(bulk("Fe", cubic=True) * 5, [1, 1, 1.3]), 0.02))
    targets.check("bcc that is called fcc, 30% longer along a cube axis", pulled.fractions["fcc"], at_least=0.95)
    magnesium = rattled(stretched(bulk("Mg", orthorhombic=True) * (6, 4, 4), [1.054, 0.9, 1.054]), 0.19)
    called_bcc = classify(magnesium, denoise=True).fractions["bcc"]
    targets.check("hot hcp that is called bcc, 10% shorter along <1-100>", called_bcc, at_least=0.95)


def denoising(targets: Targets) -> None:
    from ovito.io.ase import ase_to_ovito
    from ovito.modifiers import PolyhedralTemplateMatchingModifier

    omega = classify(hot("omega"), denoise=True)
    targets.check("ω-titanium that becomes bcc", omega.fractions["bcc"], at_least=0.4, at_most=0.6)
    martensite = classify(ase.io.read(CASES / "niti_b19prime.xyz"), denoise=True)
    targets.check("B19′ that becomes hcp", martensite.fractions["hcp"], at_least=0.99)

    # The first frame is cold, so its atoms mark the sites. Their neighbour distance is 1.09.
    sites = snapshot("emb_melt_bcc", 0)
    soft = snapshot("emb_melt_bcc", 4)
    box = soft.cell.lengths()
    positions = soft.positions % box
    is_jumping = cKDTree(sites.positions % box, boxsize=box).query(positions)[0] > 0.4 * 1.09
    is_near_a_jump = cKDTree(positions[is_jumping], boxsize=box).query(positions)[0] < 1.4 * 1.09
    is_other = classify(soft, denoise=True).labels == 0
    targets.check("unlabelled atoms of soft bcc in or beside a jump", is_near_a_jump[is_other].mean(), at_least=0.8)

    salt = rattled(piece(bulk("NaCl", "rocksalt", a=5.64, cubic=True) * 6, 500), 0.05)
    matching = PolyhedralTemplateMatchingModifier()
    matching.structures[matching.Type.SC].enabled = True
    data = ase_to_ovito(salt)
    data.apply(matching)
    ours = classify(salt, structures="all", denoise=True).counts["sc"]
    theirs = data.attributes["PolyhedralTemplateMatching.counts.SC"]
    targets.check("PTM's labels over ours, in a ball of rock salt", theirs / ours, at_least=1.1)


def templates(targets: Targets) -> None:
    theta = load(ROOT / "docs" / "data" / "theta.dump.gz")
    cell = ase.io.read(ROOT / "docs" / "data" / "Al2Cu.cif")
    counts = {
        factor: classify(theta, structures=Template(stretched(cell, [1, 1, factor]), name="theta")).counts["theta"]
        for factor in (0.9, 1, 1.1)
    }
    targets.check("labels of θ-Al₂Cu that remain if c/a is off by 10%", min(counts.values()) / counts[1], at_least=0.9)

    faulted = snapshot("al_faults_0.9")
    in_planes = classify(faulted, denoise=True).labels == Structure.HCP
    as_fcc = classify(faulted, structures=Template(bulk("Al"), name="aluminium")).labels != Structure.OTHER
    targets.check("atoms of hot faults and twins that a template of fcc takes", as_fcc[in_planes].mean(), at_most=0.25)

    melt = snapshot("al_liquid_1.0")
    melt.symbols[:] = "Al"
    melt.pbc = False
    sparse = rattled(bulk("Al", a=1.5 * 4.05, cubic=True) * 5, 0.05)
    sparse.translate([200, 0, 0])
    found = classify(melt + sparse, structures=Template(bulk("Al"), name="sparse"))
    n_inside = 4 * 4**3
    targets.check("interior of a crystal with 1.5 times the spacing", found.counts["sparse"] / n_inside, at_least=1)

    if not CRISTOBALITE.exists():
        print("  Cristobalite is left out. To make it, run: python template_samples.py sio2_cristobalite")
        return
    silica = ase.io.read(CRISTOBALITE)
    silicon = classify(silica[silica.symbols == "Si"], structures="all", denoise=True)
    targets.check("silicon of cristobalite that is cubic diamond", silicon.fractions["cubic_diamond"], at_least=0.99)


def short_range_order(targets: Targets) -> None:
    hottest = {name: snapshot(f"{name}_crystal_1.0") for name in ("al", "fe", "mg", "si")}
    stated = {
        "fcc": (lattice("fcc", 8), [12, 6, 24, 12]),
        "bcc": (lattice("bcc", 8), [8, 6, 12, 24, 8]),
        "hcp": (lattice("hcp", 8), [12, 6, 2, 18]),
        "diamond": (lattice("diamond", 8), [4, 12, 12, 6]),
        "zinc": (bulk("Zn") * 8, [6, 6]),
        "hot fcc": (hottest["al"], [12, 6, 24, 12]),
        "hot bcc": (hottest["fe"], [8, 6, 12, 32]),
        "hot hcp": (hottest["mg"], [12, 6, 20]),
        "hot diamond": (hottest["si"], [4, 12, 12]),
    }
    for name, (atoms, shells) in stated.items():
        atoms.numbers = np.random.default_rng(0).choice([28, 29], len(atoms))
        found = rlsanalysis.short_range_order(atoms, n_shells=len(shells)).coordination
        targets.check(f"largest error in the shells {shells} of {name}", np.abs(found - shells).max(), at_most=0.2)
    try:
        rlsanalysis.short_range_order(hottest["si"], n_shells=4)
    except InputError as error:
        print(f"  With four shells of hot diamond: {error}")


def microstructure(targets: Targets) -> None:
    slices = rlsanalysis.profile(stack("ABCABCABACBACBAC"), axis="z", n_bins=16)
    targets.check("layers of a twin plane, by fraction", slices.fractions["hcp"].sum(), at_least=1, at_most=1)
    targets.check("the same by coverage", slices.coverage["hcp"].sum(), at_least=3, at_most=3)


def grain_boundaries(targets: Targets) -> None:
    block = lattice("fcc", 40).positions
    block -= block.mean(axis=0)
    upper = Rotation.from_rotvec([0.3, 0.5, 0.2]).apply(block)
    crystals = np.vstack([block[block[:, 2] < 0], upper[upper[:, 2] > 0]])
    crystals = crystals[(np.abs(crystals) < [5, 5, 8]).all(axis=1)]
    liquid = (scaled(snapshot("al_liquid_1.0"), 1 / 2.93) * 2).positions
    liquid -= liquid.mean(axis=0)
    for thickness, n_boundaries in ((2, 1), (4, 0)):
        apart = crystals + np.sign(crystals) * [0, 0, thickness / 2]
        between = liquid[(np.abs(liquid) < [5, 5, thickness / 2]).all(axis=1)]
        atoms = without_overlaps(rattled(ase.Atoms(positions=np.vstack([apart, between])), 0.03), 0.6)
        n_found = len(rlsanalysis.grain_boundaries(atoms))
        what = f"boundaries across {thickness} neighbour distances of melt"
        targets.check(what, n_found, at_least=n_boundaries, at_most=n_boundaries)


def dislocations(targets: Targets) -> None:
    for width, n_lines in ((2, 1), (5, 2)):
        split = ((1 / 3, -1 / 6, -1 / 6), width)
        built = straight(bulk("Cu", cubic=True), (0.5, -0.5, 0), (1, 1, -2), radius=26, periods=3, split=split)
        n_found = len(rlsanalysis.dislocations(rattled(built.atoms, 0.05)))
        what = f"lines for partials {width} Å apart, where rows are 2.2 Å apart"
        targets.check(what, n_found, at_least=n_lines, at_most=n_lines)

    # A frame counts as cold while its median move is below 0.06 bonds.
    for name in ("al", "fe", "mg"):
        atoms = snapshot(f"{name}_crystal_0.3")
        moves = np.linalg.norm(denoised_positions(atoms) - atoms.positions, axis=1)
        bond = 2 ** (1 / 6) * np.cbrt(atoms.get_volume() / len(atoms))
        what = f"median move of {name} at 0.3 of its melting point, in bonds"
        targets.check(what, np.median(moves) / bond, at_least=0.04, at_most=0.06)


def point_defects(targets: Targets) -> None:
    unresolved = rlsanalysis.point_defects(hot("quartz")).unresolved
    targets.check("hot quartz that is unresolved", unresolved.mean(), at_least=0.25)


def ties(targets: Targets) -> None:
    atoms = snapshot("al_crystal_1.0")
    rotation = Rotation.random(random_state=0)
    copy = turned(atoms, rotation)
    copy.translate([1.234, -5.678, 0.9])
    moves = denoised_positions(atoms) - atoms.positions
    differences = rotation.apply(moves) - (denoised_positions(copy) - copy.positions)
    targets.check("largest change of a denoised position, in bonds", np.abs(differences).max() / 2.9, at_most=3e-6)
    first = classify(atoms, denoise=True)
    second = classify(copy, denoise=True)
    sample_axes = rotation * Rotation.from_quat(first.orientations)
    relative = sample_axes.inv() * Rotation.from_quat(second.orientations)
    angles = relative.reduce(Rotation.create_group("O")).magnitude()
    targets.check("median change of an orientation, in radians", np.median(angles), at_most=5e-7)


def moving(targets: Targets) -> None:
    import engine
    import planar

    def by_lammps(atoms: ase.Atoms, degree: int) -> float:
        """The largest W of a degree."""
        lammps = engine.with_compute(atoms, 4.0, f"orientorder/atom degrees 1 {degree} wl yes")
        lammps.command("run 0 post no")
        return np.abs(engine.by_id(lammps, lammps.numpy.extract_compute("result", 1, 2))[:, 1]).max()

    copper = bulk("Cu", cubic=True) * 4
    targets.check("LAMMPS's W4 of fcc over 0.000224071", by_lammps(copper, 4) / 0.000224071, at_least=0.99999)
    targets.check("LAMMPS's largest W3 in a rattled crystal", by_lammps(rattled(copper, 0.3), 3), at_least=1e-8)
    with np.errstate(invalid="ignore"):
        psi = planar.by_lammps(planar.triangular(8, 5, 0.05), "nnn NULL cutoff 1.4")
    targets.check("LAMMPS's finite values of hexorder/atom with nnn NULL", np.isfinite(psi).sum(), at_most=0)


def compiling(targets: Targets) -> None:
    command = ("-m", "rlsanalysis", "classify", SNAPSHOTS["al_crystal_1.0"], "--denoise", "--threads", 1)
    with tempfile.TemporaryDirectory() as folder:
        _, peak = in_new_process(*command, NUMBA_CACHE_DIR=folder, RLSANALYSIS_COMPILE_NOTICE="0")
    targets.check("MB of a process that compiles", peak / 1e6, at_most=600)


def experiments(targets: Targets) -> None:
    """The columns for the LAMMPS runs, and the two ways in which a sheared sample stays amorphous."""
    for name in ("fcc", "bcc"):
        table = rlsanalysis.RLS(load(SNAPSHOTS[f"emb_melt_{name}"])).run().to_dataframe()
        print(table.loc[[1, 4, 5], [name, f"coverage_{name}"]].round(3))
    means = rlsanalysis.RLS(load(SNAPSHOTS["emb_shear"]), cutoff=1.4).run().to_dataframe().mean()
    print(means.filter(regex="^(coverage_)?(fcc|hcp|bcc|crystal)$|coordination").round(3).to_string())

    low = Simulation("fcc", 7)
    low.run(10, 0.008)
    low.start_shear(0.01)
    coverage = classify(low.run(1000, 0.008, 0.01), cutoff=1.4).coverage["crystal"]
    targets.check("coverage after 1,000 time units in a box 7 cells high", coverage, at_most=0.2)
    sudden = Simulation("fcc", (13, 13, 26))
    sudden.run(10, 0.008)
    coverage = classify(sudden.run(400, 0.008, 0.01), cutoff=1.4).coverage["crystal"]
    targets.check("coverage after 400 time units with the flow imposed at once", coverage, at_most=0.2)


PAGES = (
    rls,
    denoising,
    templates,
    short_range_order,
    microstructure,
    grain_boundaries,
    dislocations,
    point_defects,
    ties,
    moving,
    compiling,
    experiments,
)


def main() -> None:
    warnings.simplefilter("ignore", rlsanalysis.InputWarning)
    logging.getLogger("rlsanalysis").setLevel("ERROR")
    pages = {page.__name__: page for page in PAGES}
    targets = Targets()
    for name in sys.argv[1:] or pages:
        print(f"\n{name}.md")
        pages[name](targets)
    targets.exit()


if __name__ == "__main__":
    main()
