"""The RLS paper's first experiment: melt an fcc and a bcc crystal, and draw its Figs. 1, 3 and 4."""

from dataclasses import dataclass

import ase.io
import numpy as np
from ase import Atoms
from dynamics import DPI, Simulation, arguments
from matplotlib import pyplot
from matplotlib.figure import Figure
from tqdm import tqdm

import rlsanalysis
from rlsanalysis import plot

# Cells along an edge, the number of temperatures, and the time spent at each.
SIZES = {"quick": ({"bcc": 6, "fcc": 5}, 21, 20), "paper": ({"bcc": 18, "fcc": 14}, 101, 32)}
SHOWN = (0.0152, 0.047, 0.0554)
# The paper points out how much of the sample is covered by this fraction of its atoms.
FEW_ATOMS = 0.04


@dataclass
class Heating:
    """One crystal, with a frame for each temperature."""

    lattice: str
    temperatures: np.ndarray
    images: list[Atoms]

    def __post_init__(self) -> None:
        universe = rlsanalysis.load(self.images)
        self.published = rlsanalysis.RLS(universe).run()
        self.denoised = rlsanalysis.RLS(universe, denoise=True).run().results.fractions[self.lattice]
        self.cutoff = self.published.results.cutoff[0]
        self.pressures = [rlsanalysis.EMB().get_potential_pressure(atoms) for atoms in self.images]
        self.shown = [int(np.abs(self.temperatures - temperature).argmin()) for temperature in SHOWN]


def heat(lattice: str, repeat: int, temperatures: np.ndarray, duration: float, seed: int) -> list[Atoms]:
    simulation = Simulation(lattice, repeat, seed)
    return [simulation.run(duration, temperature) for temperature in tqdm(temperatures, lattice, disable=None)]


def print_results(run: Heating) -> None:
    molten = run.temperatures[run.denoised < 0.01]
    outcome = f"molten from T = {molten[0]:.4f}" if len(molten) else "did not melt"
    print(f"{run.lattice}: cutoff {run.cutoff:.3f}, {outcome}")
    fractions = run.published.results.fractions[run.lattice]
    coverage = run.published.results.coverage[run.lattice]
    with_few = int(np.abs(fractions - FEW_ATOMS).argmin())
    for frame in sorted({*run.shown, with_few}):
        print(f"  T {run.temperatures[frame]:.4f}: fraction {fractions[frame]:.3f}, coverage {coverage[frame]:.3f}")


def draw_distribution_functions(runs: list[Heating]) -> Figure:
    figure, axes = pyplot.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    for run, ax in zip(runs, axes, strict=True):
        for frame in run.shown:
            data = rlsanalysis.pair_correlation(run.images[frame], r_max=2.6, n_bins=130)
            marked = run.cutoff if frame == run.shown[-1] else 0
            plot.pair_correlation(data, cutoff=marked, label=f"T = {run.temperatures[frame]:.4f}", ax=ax)
        ax.set_title(f"From {run.lattice}")
    return figure


def draw_fractions(runs: list[Heating]) -> Figure:
    figure, axes = pyplot.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
    for run, ax in zip(runs, axes, strict=True):
        plot.fractions(run.published, x=run.temperatures, ax=ax)
        ax.plot(run.temperatures, run.denoised, ":", color=plot.COLORS[run.lattice], label=f"{run.lattice}, denoised")
        right = ax.twinx()
        right.plot(run.temperatures, run.pressures, ".", color="black", markersize=3, label="pressure")
        right.set_ylabel("Potential part of the pressure")
        curves = [*ax.lines, *right.lines]
        ax.legend(handles=curves, frameon=False, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.17))
        ax.set(xlabel="Temperature", title=f"From {run.lattice}, {len(run.images[0]):,} atoms")
    return figure


def draw_directions_and_slices(run: Heating) -> Figure:
    figure, axes = pyplot.subplots(2, 3, figsize=(12, 6), height_ratios=(1, 1.9), layout="constrained")
    for frame, (above, below) in zip(run.shown, axes.T, strict=True):
        atoms = run.images[frame]
        plot.bond_directions(rlsanalysis.bond_directions(atoms, cutoff=run.cutoff), ax=above)
        above.set_title(f"T = {run.temperatures[frame]:.4f}")
        section = rlsanalysis.cross_section(atoms, axis="y", center=0, thickness=1, cutoff=run.cutoff)
        plot.cross_section(section, ax=below)
    return figure


def main() -> None:
    chosen = arguments(__doc__)
    repeats, n_temperatures, duration = SIZES[chosen.size]
    temperatures = np.linspace(0.005, 0.065, n_temperatures)
    runs = []
    for lattice, repeat in repeats.items():
        images = heat(lattice, repeat, temperatures, duration, chosen.seed)
        ase.io.write(chosen.folder / f"melting_{lattice}.traj", images)
        runs.append(Heating(lattice, temperatures, images))
        print_results(runs[-1])
    figures = {1: draw_distribution_functions(runs), 3: draw_fractions(runs), 4: draw_directions_and_slices(runs[-1])}
    for number, figure in figures.items():
        figure.savefig(chosen.folder / f"paper_fig{number}.png", dpi=DPI)


if __name__ == "__main__":
    main()
