"""Three methods in one pass over a text dump, beside their three commands.

The optional argument is the number of atoms, for a quick try.
"""

import sys
import tempfile
from pathlib import Path

from common import Targets, in_new_process, race, show, tiled, write_dump

METHODS = ("classify", "steinhardt --degrees 6", "voronoi")
N_FRAMES = 10
PROGRAM = ("-m", "rlsanalysis")


def main(folder: Path, n_atoms: int) -> None:
    atoms = tiled("al_crystal_0.7", n_atoms)
    path = write_dump(folder / "large.dump", atoms, N_FRAMES)

    def seconds_of(*words: str) -> float:
        output = folder / "out.dump"
        seconds, _ = in_new_process(*PROGRAM, *words, path, "-o", output)
        output.unlink()
        return seconds

    def one_pass() -> float:
        return seconds_of("run", *(word for method in METHODS for word in ("-m", method)))

    def three_commands() -> float:
        return sum(seconds_of(*method.split()) for method in METHODS)

    seconds = race({"one pass": one_pass, "three commands": three_commands}, 3)
    show(f"{N_FRAMES} frames, start-up and output included", seconds, N_FRAMES * len(atoms))
    targets = Targets()
    targets.check("one pass over three commands", seconds["one pass"] / seconds["three commands"], at_most=0.7)
    targets.exit()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), int(sys.argv[1]) if len(sys.argv) > 1 else 300_000)
