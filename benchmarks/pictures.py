"""The time that a 3D picture takes, from the labels to the saved file. An argument replaces the number of atoms."""

import io
import sys
import tempfile
from pathlib import Path

from common import Targets, race, tiled, timed
from matplotlib.figure import Figure

from rlsanalysis import classify, plot, view

MOST_SECONDS = 5


def main(n_atoms: int) -> None:
    atoms = tiled("al_faults_0.9", n_atoms)
    found = classify(atoms, denoise=True)

    def picture(dpi: int, hide: list[str]) -> None:
        figure = Figure(layout="compressed")
        plot.atoms(found, hide=hide, ax=figure.subplots())
        figure.savefig(io.BytesIO(), format="png", dpi=dpi)

    def flat_discs() -> None:
        figure = Figure(layout="compressed")
        figure.add_subplot(projection="3d").scatter(*atoms.positions.T, c=found.labels)
        figure.savefig(io.BytesIO(), format="png", dpi=300)

    with tempfile.TemporaryDirectory() as folder:
        ours = {
            "plot.atoms, 100 dpi": timed(lambda: picture(100, [])),
            "plot.atoms, 300 dpi": timed(lambda: picture(300, [])),
            "plot.atoms without fcc, 300 dpi": timed(lambda: picture(300, ["fcc"])),
            "view, saved": timed(lambda: view(found).save(Path(folder) / "view.html")),
        }
        seconds = race(ours | {"scatter": timed(flat_discs)}, rounds=3)
    print(f"\nSeconds for a picture of {len(atoms):,} atoms")
    targets = Targets()
    for name in ours:
        targets.check(name, seconds[name], at_most=MOST_SECONDS)
    print(f"  Matplotlib's 3D scatter takes {seconds['scatter'] / seconds['plot.atoms, 300 dpi']:.2f} times as long.")
    targets.exit()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
