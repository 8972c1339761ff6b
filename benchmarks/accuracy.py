"""Accuracy beside OVITO's methods, as Markdown.

It uses the test snapshots, the samples of make_samples.py, and those of `template_samples.py dc3`.
"""

from collections.abc import Callable

import ase
import ase.io
import numpy as np
from ase.build import bulk
from common import SNAPSHOTS, Targets, snapshot
from make_samples import FOLDER, HELD_OUT, TUNING, strained
from ovito.io.ase import ase_to_ovito
from peers import CNA, modifiers
from scipy.spatial import cKDTree
from template_samples import DC3

from rlsanalysis import Structure, classify, denoised_positions

Labeller = Callable[[ase.Atoms], np.ndarray]


def by_ovito(modifier: object) -> Labeller:
    def label(atoms: ase.Atoms) -> np.ndarray:
        data = ase_to_ovito(ase.Atoms(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=atoms.pbc))
        data.apply(modifier)
        return np.array(data.particles.structure_types)

    return label


def ptm(rmsd: float) -> Labeller:
    modifier = modifiers.PolyhedralTemplateMatchingModifier(rmsd_cutoff=rmsd)
    for structure in (Structure.SC, Structure.CUBIC_DIAMOND, Structure.HEX_DIAMOND):
        modifier.structures[structure].enabled = True
    return by_ovito(modifier)


METHODS: dict[str, Labeller] = {
    "RLS": lambda atoms: classify(atoms, structures="all").labels,
    "adaptive": lambda atoms: classify(atoms, structures="all", cutoff="adaptive").labels,
    "**denoise**": lambda atoms: classify(atoms, structures="all", denoise=True).labels,
    "a-CNA": by_ovito(CNA()),
    "i-CNA": by_ovito(CNA(mode=CNA.Mode.IntervalCutoff)),
    "PTM 0.10": ptm(0.10),
    "PTM 0.15": ptm(0.15),
}


def labels_of(atoms: ase.Atoms) -> dict[str, np.ndarray]:
    """An icosahedral label counts as "other"."""
    found = {name: method(atoms) for name, method in METHODS.items()}
    return {name: np.where(labels == Structure.ICO, 0, labels) for name, labels in found.items()}


def heading(title: str, first: str = "sample") -> None:
    print(f"\n{title}\n\n| {first} | " + " | ".join(METHODS) + " |\n|---|" + "--:|" * len(METHODS))


def row(name: str, atoms: ase.Atoms, measure: Callable[[np.ndarray], float], digits: int = 1) -> float:
    """Print one measure of every method's labels, and return that of denoising."""
    values = {method: measure(labels) for method, labels in labels_of(atoms).items()}
    print(f"| {name} | " + " | ".join(f"{value:.{digits}f}" for value in values.values()) + " |")
    return values["**denoise**"]


def percent_right(truth: np.ndarray, among: np.ndarray | slice = slice(None)) -> Callable[[np.ndarray], float]:
    return lambda labels: 100 * np.mean((labels == truth)[among])


def defect_atoms_over(n_expected: int, among: np.ndarray | slice) -> Callable[[np.ndarray], float]:
    return lambda labels: 100 * np.sum(labels[among] == 0) / n_expected


def crystalline(labels: np.ndarray) -> float:
    return 100 * np.mean(labels != 0)


def truth_of(name: str) -> np.ndarray:
    rows = np.loadtxt(SNAPSHOTS[name], skiprows=9)
    return rows[np.argsort(rows[:, 0]), -1].astype(int)


def sample(name: str) -> ase.Atoms:
    return ase.io.read(FOLDER / f"{name}.xyz.gz")


def titled(name: str) -> str:
    return f"{name}, {(TUNING | HELD_OUT)[name].kelvin:.0f} K" + (" (held out)" if name in HELD_OUT else "")


def quenched_labels(atoms: ase.Atoms) -> np.ndarray:
    """Adaptive CNA after an energy minimisation: what is there when the heat is really taken out."""
    cold = atoms.copy()
    cold.positions = atoms.arrays["quenched"]
    labels = METHODS["a-CNA"](cold)
    return np.where(labels == Structure.ICO, 0, labels)


def two_phases() -> tuple[ase.Atoms, np.ndarray, np.ndarray]:
    """Hot aluminium against hot iron, their true labels, and the atoms over 7 Å from any face of their block."""
    blocks = [snapshot(f"{element}_crystal_1.0") for element in ("al", "fe")]
    inside = [((b.positions > 7) & (b.positions < b.cell.lengths() - 7)).all(axis=1) for b in blocks]
    blocks[1].positions += blocks[0].cell[2] + [0, 0, 1]
    both = ase.Atoms(positions=np.vstack([block.positions for block in blocks]))
    return both, np.repeat([1, 3], [len(block) for block in blocks]), np.concatenate(inside)


def whole_samples(targets: Targets) -> None:
    names = sorted(name for name in SNAPSHOTS if not name.startswith("emb"))
    made = {name: recipe.truth for name, recipe in (TUNING | HELD_OUT).items() if recipe.truth is not None}
    heading("Percent of a crystal's atoms labelled right; the number in a name is T over the melting point")
    crystals = [row(name, snapshot(name), percent_right(truth_of(name))) for name in names if "liquid" not in name]
    hard = [
        row(f"{name}, strained", strained(snapshot(name)), percent_right(truth_of(name)))
        for name in names
        if name.endswith("crystal_1.0")
    ]
    both, truth, inside = two_phases()
    hard.append(row("al and fe at 1.0 in one frame", both, percent_right(truth, inside)))
    slab = sample("al_slab")
    z = slab.positions[:, 2]
    depth = np.minimum(z - z.min(), z.max() - z)
    hard.append(row(titled("al_slab") + ", interior", slab, percent_right(np.ones(len(slab)), depth > 7)))
    for kind, label in (("fcc", 1), ("bcc", 3)):
        atoms = snapshot(f"emb_melt_{kind}", 4)
        row(f"emb_melt_{kind}, T = 0.047", atoms, percent_right(np.full(len(atoms), label)))
    for name in filter(made.get, made):
        row(titled(name), sample(name), percent_right(sample(name).arrays["truth"]))

    heading("Percent of a liquid's atoms called crystalline")
    liquids = [row(name, snapshot(name), crystalline, 2) for name in names if "liquid" in name]
    liquids += [row(titled(name), sample(name), crystalline, 2) for name, truth in made.items() if not truth]
    print()
    targets.check("worst snapshot of a crystal", min(crystals), at_least=99.5)
    targets.check("worst of strain, slab and two phases", min(hard), at_least=99)
    targets.check("worst liquid", max(liquids), at_most=0.2)


def dc3_crystals(targets: Targets) -> None:
    """The crystals of the DC3 benchmark, which template_samples.py makes."""
    heading("Percent of the atoms labelled right in the DC3 benchmark's crystals, at their melting points")
    right = []
    for name, recipe in DC3.items():
        title = f"{name}, {recipe.truth}, {recipe.kelvin:g} K"
        atoms = sample(name)
        right.append(row(title, atoms, percent_right(np.full(len(atoms), Structure[recipe.truth.upper()]))))
    print()
    targets.check("worst crystal of the DC3 benchmark", min(right), at_least=99)


def open_lattices(targets: Targets) -> None:
    """Denoising must label as many atoms as template matching does, in germanium and under Gaussian noise."""
    perfect = {  # with bonds of length 1
        Structure.CUBIC_DIAMOND: bulk("C", "diamond", a=4 / 3**0.5) * 14,
        Structure.HEX_DIAMOND: bulk("CC", "wurtzite", a=(8 / 3) ** 0.5, c=8 / 3, u=3 / 8) * (12, 12, 8),
        Structure.SC: bulk("C", "sc", a=1) * 16,
    }
    cases = {titled("ge_diamond"): (sample("ge_diamond"), Structure.CUBIC_DIAMOND)}
    for structure, lattice in perfect.items():
        for noise in (0.08, 0.1, 0.12, 0.14):
            atoms = lattice.copy()
            atoms.rattle(noise, seed=1)
            cases[f"{structure.name.lower()}, {noise} d"] = atoms, structure

    heading("Percent of an open lattice's atoms labelled right; d is the bond length, and the noise is on each axis")
    leads = {}
    for name, (atoms, structure) in cases.items():
        measure = percent_right(np.full(len(atoms), structure))
        leads[name] = row(name, atoms, measure) - measure(METHODS["PTM 0.15"](atoms))
    print()
    for name, lead in leads.items():
        targets.check(f"lead over PTM 0.15 in points, {name}", lead, at_least=0)


def defects(targets: Targets) -> None:
    names = [
        name for name in TUNING | HELD_OUT if name.endswith(("vacancies", "dislocation", "polycrystal", "particle"))
    ]
    reference = {name: quenched_labels(sample(name)) for name in names}
    inside = dict.fromkeys(names, slice(None))
    for name in (name for name in names if "dislocation" in name):  # leave out the slab's two surfaces
        z = sample(name).positions[:, 2]
        inside[name] = (z > z.min() + 7) & (z < z.max() - 7)

    heading("Percent of the crystalline atoms of the quenched sample that get the same label when hot")
    for name, cold in reference.items():
        row(titled(name), sample(name), percent_right(cold, cold != 0))
    heading("Defect atoms ('other') as a percentage of their number in the quenched sample")
    kept = []
    for name, cold in reference.items():
        n_cold = np.count_nonzero(cold[inside[name]] == 0)
        title = f"{titled(name)}, {n_cold} atoms"
        kept.append(row(title, sample(name), defect_atoms_over(n_cold, inside[name]), 0))

    heading("Shift of each solid-liquid interface into the liquid, against PTM 0.15, in atomic layers")
    shifts = []
    for name, n_layers in (("al_interface", 44), ("fe_interface", 60)):
        atoms = sample(name)
        shifts.append(row(titled(name), atoms, interface_shift(atoms, n_layers), 2))
    print()
    targets.check("least percentage of defect atoms kept", min(kept), at_least=50)
    targets.check("largest interface shift", max(map(abs, shifts)), at_most=1)
    cold = reference["al_vacancies"] == 0
    hot = METHODS["**denoise**"](sample("al_vacancies"))
    targets.check("fraction of the vacancies' neighbours that stay 'other'", np.mean(hot[cold] == 0), at_least=1)

    print("\n| sample | mean move, Å | largest | outward move of the surface, Å |\n|---|--:|--:|--:|")
    for name in ("cu_fcc", "cu_liquid", "al_slab", "au_particle"):
        atoms = sample(name)
        moves = denoised_positions(atoms) - atoms.positions
        outward = (atoms.positions - atoms.positions.mean(axis=0)) * ~atoms.pbc
        depth = np.linalg.norm(outward, axis=1)
        surface = cKDTree(atoms.positions).query_ball_point(atoms.positions, 3.5, return_length=True) < 11
        surface &= depth > 0.7 * depth.max()
        swelling = np.mean((moves * outward).sum(axis=1)[surface] / depth[surface]) if surface.any() else 0
        lengths = np.linalg.norm(moves, axis=1)
        print(f"| {name} | {lengths.mean():.2f} | {lengths.max():.2f} | {swelling:.2f} |")


def interface_shift(atoms: ase.Atoms, n_layers: int) -> Callable[[np.ndarray], float]:
    """From the length of the solid: where its smoothed profile is above half of its own plateau."""
    phase = 2 * np.pi * atoms.get_scaled_positions()[:, 2]
    grid = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    weights = np.exp((np.cos(grid[:, None] - phase) - 1) / (2 * np.pi / n_layers) ** 2)

    def solid_layers(labels: np.ndarray) -> float:
        profile = weights @ (labels != 0) / weights.sum(axis=1)
        return n_layers * np.mean(profile > 0.5 * np.quantile(profile, 0.85))

    reference = solid_layers(METHODS["PTM 0.15"](atoms))
    return lambda labels: (solid_layers(labels) - reference) / 2


if __name__ == "__main__":
    results = Targets()
    whole_samples(results)
    dc3_crystals(results)
    open_lattices(results)
    defects(results)
    results.exit()
