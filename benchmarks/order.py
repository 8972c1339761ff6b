"""The order parameters and CNA beside every peer that has them."""

import peers
from common import THREADS, Targets, race, show, tiled, timed

from rlsanalysis import centrosymmetry, cna, cnp, steinhardt

CUTOFF, TWELVE_NEAREST = 3.5, 3.9  # Å, for hot aluminium


def main() -> None:
    targets, atoms = Targets(), tiled("al_crystal_0.7", 300_000)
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
    targets.exit()


if __name__ == "__main__":
    main()
