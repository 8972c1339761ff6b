"""Time and memory from small frames to ten million atoms, and the first call's compilation. Linux only."""

import tempfile

import MDAnalysis
import numpy as np
from common import THREADS, Targets, extra_memory, in_new_process, race, show, snapshot, tiled, timed

from rlsanalysis import RLS, classify

FIRST_CALL = "from ase.build import bulk; from rlsanalysis import classify; classify(bulk('Cu'))"


def main() -> None:
    targets = Targets()
    classify(snapshot("al_crystal_0.7"))
    large = tiled("al_crystal_0.7", 10_000_000)
    extra = extra_memory(lambda: classify(large, n_threads=THREADS)) / len(large)

    medium = tiled("al_crystal_0.7", 1_000_000)
    seconds = race({str(len(a)): timed(lambda a=a: classify(a, n_threads=THREADS)) for a in (medium, large)}, 5)
    for n_atoms, value in seconds.items():
        show("Size", {"classify": value}, int(n_atoms))
    per_atom = [value / int(n_atoms) for n_atoms, value in seconds.items()]
    targets.check("time an atom, 10 million over 1 million", per_atom[1] / per_atom[0], at_most=1.3)
    targets.check("bytes an atom beyond the input", extra, at_most=150)

    small, n_frames = snapshot("emb_melt_bcc", 1), 500
    universe = MDAnalysis.Universe.empty(len(small))
    universe.load_new(np.repeat(small.positions[None], n_frames, axis=0), dimensions=small.cell.cellpar())
    whole = small * (5, 10, 10)
    seconds = race(
        {
            f"RLS, {n_frames} frames of {len(small)}": timed(lambda: RLS(universe, n_threads=THREADS).run()),
            "classify, the same atoms as one frame": timed(lambda: classify(whole, n_threads=THREADS)),
            "the same on one thread": timed(lambda: classify(whole, n_threads=1)),
        }
    )
    show("Small frames", seconds, len(whole))
    targets.check("small frames over one large frame", np.divide(*list(seconds.values())[:2]), at_most=2)

    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (in_new_process("-c", FIRST_CALL, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
    print(f"\nA new process takes {cold:.1f} s the first time and {warm:.1f} s later")
    targets.check("seconds of compilation", cold - warm, at_most=15)
    targets.exit()


if __name__ == "__main__":
    main()
