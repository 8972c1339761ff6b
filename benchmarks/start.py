"""The time from the shell to the labels of a 108-atom dump, on first use and later, against an OVITO script.

Both programs run from Python's bytecode, as they do once pip has installed them. It is kept in a temporary folder.
"""

import os
import statistics
import sys
import tempfile
from pathlib import Path

from ase.build import bulk
from common import THREADS, Targets, in_new_process, race, write_dump

OVITO_SCRIPT = """
import sys
from ovito.io import import_file
from ovito.modifiers import CommonNeighborAnalysisModifier

pipeline = import_file(sys.argv[1])
pipeline.modifiers.append(CommonNeighborAnalysisModifier())
print(pipeline.compute().attributes["CommonNeighborAnalysis.counts.FCC"])
"""
FIRST_USES = int(sys.argv[1]) if len(sys.argv) > 1 else 3


def measure(folder: Path) -> tuple[dict[str, float], float]:
    """The seconds of the runs that compile nothing, and of a first use."""
    atoms = bulk("Al", cubic=True) * 3
    atoms.rattle(0.1, seed=1)
    atoms.wrap()
    dump = write_dump(folder / "small.dump", atoms)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")

    def ours(cache: str, *arguments: object) -> float:
        return in_new_process("-m", "rlsanalysis", "classify", *arguments, NUMBA_CACHE_DIR=str(folder / cache))[0]

    ours("warm", "--denoise", dump)  # which also writes the bytecode of Numba's compiler
    seconds = race(
        {
            "OVITO script": lambda: in_new_process("-c", OVITO_SCRIPT, dump)[0],
            "classify --denoise": lambda: ours("warm", "--denoise", dump),
            "classify --help": lambda: ours("warm", "--help"),
        }
    )
    return seconds, statistics.median(ours(f"cold {number}", "--denoise", dump) for number in range(FIRST_USES))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        seconds, first_use = measure(Path(folder))
    print(f"\nA new process on 108 atoms, {THREADS} threads")
    for name, value in {**seconds, "classify --denoise, first use": first_use}.items():
        print(f"  {name:<44}{value:8.2f} s")
    targets = Targets()
    targets.check("a later run over OVITO's", seconds["classify --denoise"] / seconds["OVITO script"], at_most=2)
    targets.check("the first use over OVITO's", first_use / seconds["OVITO script"], at_most=20)
    targets.exit()


if __name__ == "__main__":
    main()
