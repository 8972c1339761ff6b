"""The order parameters and CNA beside every peer that has them."""

import peers
import planar
from common import THREADS, Targets, race, show, tiled, timed

from rlsanalysis import centrosymmetry, cna, cnp, hexatic, steinhardt

# In Å, for hot aluminium: the end of the first shell, and a distance that takes in the twelve nearest of every atom.
CUTOFF = 3.5
TWELVE_NEAREST = 3.9


def compare_in_two_dimensions(targets: Targets) -> None:
    """The hexatic order parameter of a hot triangular lattice, over six neighbours and over Voronoi cells."""
    atoms = planar.triangular(550, 316, noise=0.1)
    engine = planar.lammps_with(atoms, "hexorder/atom", reach=1.6)
    contests = {
        "Hexatic": {
            "rlsanalysis": timed(lambda: hexatic(atoms, n_threads=THREADS)),
            "freud": timed(lambda system: planar.by_freud(system, 6), lambda: planar.freud_system(atoms)),
            "LAMMPS": timed(lambda: engine.command("run 0 post no")),
        },
        "Weighted hexatic": {
            "rlsanalysis": timed(lambda: hexatic(atoms, weighted=True, n_threads=THREADS)),
            "freud": timed(lambda system: planar.weighted_by_freud(system, 6), lambda: planar.freud_system(atoms)),
        },
    }
    for name, contestants in contests.items():
        seconds = race(contestants, 3)
        show(name, seconds, len(atoms))
        fastest_peer = min(time for contestant, time in seconds.items() if contestant != "rlsanalysis")
        targets.check("times as fast as the fastest", fastest_peer / seconds["rlsanalysis"], at_least=1)


def main() -> None:
    targets = Targets()
    atoms = tiled("al_crystal_0.7", 300_000)
    contests = {
        "Steinhardt": (lambda: steinhardt(atoms, n_threads=THREADS), peers.steinhardt(atoms, TWELVE_NEAREST), 4),
        "CNP": (lambda: cnp(atoms, cutoff=CUTOFF, n_threads=THREADS), peers.cnp(atoms, CUTOFF), 4),
        "Adaptive CNA": (lambda: cna(atoms, n_threads=THREADS), peers.adaptive_cna(atoms), 1.5),
        "Centrosymmetry": (
            lambda: centrosymmetry(atoms, n_threads=THREADS),
            peers.centrosymmetry(atoms, TWELVE_NEAREST),
            1.5,
        ),
    }
    for name, (ours, others, factor) in contests.items():
        seconds = race({"rlsanalysis": timed(ours), **others}, 3)
        show(name, seconds, len(atoms))
        targets.check(
            "times as fast as the fastest", min(map(seconds.get, others)) / seconds["rlsanalysis"], at_least=factor
        )
    compare_in_two_dimensions(targets)
    targets.exit()


if __name__ == "__main__":
    main()
