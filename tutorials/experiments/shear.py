"""The RLS paper's second experiment: shear an fcc crystal steadily, and draw its Figs. 5 and 6."""

import ase.io
import numpy as np
from dynamics import DPI, Simulation, arguments
from matplotlib import pyplot
from matplotlib.lines import Line2D
from tqdm import trange

import rlsanalysis
from rlsanalysis import plot

# Cells along each edge, and the length of the run. The quick box keeps the height, since a low one stays amorphous.
SIZES = {"quick": ((7, 13, 7), 1000), "paper": ((13, 13, 26), 2000)}
TEMPERATURE = 0.008
SHEAR_RATE = 0.01
N_FRAMES = 40
CUTOFF = 1.40  # the paper does not print its own; the automatic one is shown beside it


def main() -> None:
    chosen = arguments(__doc__)
    repeat, duration = SIZES[chosen.size]
    simulation = Simulation("fcc", repeat, chosen.seed)
    simulation.run(10, TEMPERATURE)
    simulation.start_shear(SHEAR_RATE)
    images = [simulation.run(duration / N_FRAMES, TEMPERATURE, SHEAR_RATE) for _ in trange(N_FRAMES, disable=None)]
    ase.io.write(chosen.folder / "shear.traj", images)

    for cutoff in (CUTOFF, "auto"):
        table = rlsanalysis.RLS(rlsanalysis.load(images), cutoff=cutoff).run(start=-N_FRAMES // 4).to_dataframe()
        columns = [
            "cutoff",
            "mean_coordination",
            "fcc",
            "hcp",
            "bcc",
            *(f"coverage_{name}" for name in ("fcc", "hcp", "bcc", "crystal")),
        ]
        print(f"{len(images[0]):,} atoms, cutoff {cutoff}, over the last quarter of the run")
        print(table[columns].agg(["mean", "std", "min", "max"]).T.round(3))

    five, axes = pyplot.subplots(1, 3, figsize=(11, 5.2), layout="constrained")
    for axis, ax in zip("xyz", axes, strict=True):
        section = rlsanalysis.cross_section(images[-1], axis=axis, thickness=1, cutoff=CUTOFF)
        plot.cross_section(section, legend=False, ax=ax)
    handles = [
        Line2D([], [], linestyle="", marker="o", color=plot.COLORS[name], markeredgecolor="0.35", label=name)
        for name in ("other", "fcc", "hcp", "bcc")
    ]
    axes[-1].legend(handles=handles, frameon=False, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0)
    six, axes = pyplot.subplots(2, 2, figsize=(10, 5.4), layout="constrained")
    directions = rlsanalysis.bond_directions(images[-1], cutoff=CUTOFF)
    for structure, ax in zip(("all", "bcc", "fcc", "hcp"), np.ravel(axes), strict=True):
        plot.bond_directions(directions, structure=structure, ax=ax)
    for number, figure in ((5, five), (6, six)):
        figure.savefig(chosen.folder / f"paper_fig{number}.png", dpi=DPI)


if __name__ == "__main__":
    main()
