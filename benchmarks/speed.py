"""`classify` beside CNA and template matching: plain and denoised, in a tilted cell, and with empty space.

An argument picks a part: plain, denoised or empty_space.
"""

import sys
from functools import partial

import ase
import numpy as np
from common import THREADS, Targets, Timed, race, show, snapshot, tiled, timed
from peers import adaptive_cna, fixed_cna, ptm

from rlsanalysis import classify

# How many times as fast as OVITO's fixed-cutoff CNA the labels must be.
PLAIN_OVER_FIXED_CNA = {"al_crystal_0.7": 4.5, "fe_crystal_0.7": 2}
DENOISED_OVER_FIXED_CNA = {"al_crystal_1.0": 1.2}


def tilted(atoms: ase.Atoms, period: np.ndarray) -> ase.Atoms:
    """The same crystal in a cell that is sheared by whole tiles, rotated, and wrapped."""
    sheared = atoms.copy()
    sheared.cell[1] += 2 * period[0]
    sheared.cell[2] += 2 * period[0] - 2 * period[1]
    sheared.wrap()
    sheared.rotate(37, (1, 2, 3), rotate_cell=True)
    return sheared


def lead_over(peer: Timed, ours: Timed, n_atoms: int) -> float:
    """How many times as fast we are as a quick peer. Both take so little time that it needs many rounds to tell."""
    seconds = race({"ours": ours, "OVITO fixed-cutoff CNA": peer}, rounds=31)
    show("The two alone", seconds, n_atoms)
    return seconds["OVITO fixed-cutoff CNA"] / seconds["ours"]


def plain(targets: Targets) -> None:
    for name, least_lead in PLAIN_OVER_FIXED_CNA.items():
        atoms = tiled(name, 300_000)
        ours = {"classify": atoms, "classify, tilted cell": tilted(atoms, snapshot(name).cell.array)}
        adaptive = adaptive_cna(atoms)
        cutoff = classify(atoms).cutoff
        seconds = race(
            {
                **{label: timed(lambda a=a: classify(a, n_threads=THREADS)) for label, a in ours.items()},
                "classify, given the cutoff": timed(partial(classify, atoms, cutoff=cutoff, n_threads=THREADS)),
                "OVITO fixed-cutoff CNA": fixed_cna(atoms, cutoff),
                **adaptive,
            },
            rounds=7,
        )
        show(name, seconds, len(atoms))
        own = seconds["classify"]
        targets.check("times as fast as adaptive CNA", min(seconds[peer] for peer in adaptive) / own, at_least=5)
        targets.check("tilted over upright", seconds["classify, tilted cell"] / own, at_most=1.2)
        lead = lead_over(fixed_cna(atoms, cutoff), timed(partial(classify, atoms, n_threads=THREADS)), len(atoms))
        targets.check("times as fast as fixed CNA", lead, at_least=least_lead)


def denoised(targets: Targets) -> None:
    for name in ("al_crystal_1.0", "fe_crystal_1.0"):
        atoms = tiled(name, 300_000)
        templates, adaptive = ptm(atoms), adaptive_cna(atoms)
        own_runs = {
            "classify, denoise=True": timed(lambda a=atoms: classify(a, denoise=True, n_threads=THREADS)),
            'classify, cutoff="adaptive"': timed(lambda a=atoms: classify(a, cutoff="adaptive", n_threads=THREADS)),
        }
        fixed = {"OVITO fixed-cutoff CNA": fixed_cna(atoms, classify(atoms).cutoff)}
        seconds = race({**own_runs, **fixed, **templates, **adaptive}, 5)
        show(name, seconds, len(atoms))
        own = seconds["classify, denoise=True"]
        targets.check("times as fast as PTM", min(seconds[peer] for peer in templates) / own, at_least=4)
        targets.check("times as fast as adaptive CNA", min(seconds[peer] for peer in adaptive) / own, at_least=1)
        lead = lead_over(fixed["OVITO fixed-cutoff CNA"], own_runs["classify, denoise=True"], len(atoms))
        if name in DENOISED_OVER_FIXED_CNA:
            targets.check("times as fast as fixed CNA", lead, at_least=DENOISED_OVER_FIXED_CNA[name])


def empty_space(targets: Targets) -> None:
    cluster = ase.Atoms(positions=tiled("fe_crystal_1.0", 300_000).positions)
    spread = {
        "cluster": cluster,
        "in a box of 1e6 Å": ase.Atoms(positions=cluster.positions, cell=[1e6] * 3, pbc=True),
        "with one atom 1e9 Å away": cluster + ase.Atoms(positions=[[1e9, -1e9, 1e9]]),
    }
    seconds = race({label: timed(lambda a=a: classify(a, n_threads=THREADS)) for label, a in spread.items()}, 15)
    show("Empty space", seconds, len(cluster))
    targets.check("slowest over the bare cluster", max(seconds.values()) / seconds["cluster"], at_most=1.2)


if __name__ == "__main__":
    results = Targets()
    for part in (plain, denoised, empty_space):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part(results)
    results.exit()
