"""Time and memory from small frames to ten million atoms. Linux only."""

import MDAnalysis
import numpy as np
from common import THREADS, Targets, extra_memory, race, show, snapshot, tiled, timed

from rlsanalysis import RLS, classify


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
    targets.check("time per atom, 10 million over 1 million", per_atom[1] / per_atom[0], at_most=1.3)
    targets.check("bytes per atom beyond the input", extra, at_most=150)

    small = snapshot("emb_melt_bcc", 1)
    n_frames = 500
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
    in_small_frames, in_one_frame, _ = seconds.values()
    targets.check("small frames over one large frame", in_small_frames / in_one_frame, at_most=2)
    targets.exit()


if __name__ == "__main__":
    main()
