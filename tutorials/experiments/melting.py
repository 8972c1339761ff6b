"""The RLS paper's first experiment: melt an fcc and a bcc crystal, and draw its Figs. 1, 3 and 4."""

import ase.io
import numpy as np
from ase import Atoms
from dynamics import Simulation, arguments
from matplotlib import pyplot
from tqdm import tqdm

import rlsanalysis
from rlsanalysis import plot

# Cells along an edge, the number of temperatures, and the time spent at each.
SIZES = {"quick": ({"bcc": 6, "fcc": 5}, 21, 20), "paper": ({"bcc": 18, "fcc": 14}, 101, 32)}
SHOWN = (0.0152, 0.047, 0.0554)


def heat(lattice: str, repeat: int, temperatures: np.ndarray, duration: float, seed: int) -> list[Atoms]:
    simulation = Simulation(lattice, repeat, seed)
    return [simulation.run(duration, temperature) for temperature in tqdm(temperatures, lattice, disable=None)]


def main() -> None:
    chosen = arguments(__doc__)
    repeats, n_temperatures, duration = SIZES[chosen.size]
    temperatures = np.linspace(0.005, 0.065, n_temperatures)
    shown = [int(np.abs(temperatures - temperature).argmin()) for temperature in SHOWN]
    (one, correlations), (three, curves) = (
        pyplot.subplots(1, 2, figsize=(10, 3.6), layout="constrained") for _ in range(2)
    )
    for lattice, correlation, curve in zip(repeats, correlations, curves, strict=True):
        images = heat(lattice, repeats[lattice], temperatures, duration, chosen.seed)
        ase.io.write(chosen.folder / f"melting_{lattice}.traj", images)
        universe = rlsanalysis.load(images)
        published, denoised = (rlsanalysis.RLS(universe, denoise=denoise).run() for denoise in (False, True))
        cutoff, pressures = (
            published.results.cutoff[0],
            [rlsanalysis.EMB().get_potential_pressure(each) for each in images],
        )

        for frame in shown:
            data, label = (
                rlsanalysis.pair_correlation(images[frame], r_max=2.6, n_bins=130),
                f"T = {temperatures[frame]:.4f}",
            )
            plot.pair_correlation(data, cutoff=cutoff * (frame == shown[-1]), label=label, ax=correlation)
        plot.fractions(published, x=temperatures, ax=curve)
        curve.plot(
            temperatures,
            denoised.results.fractions[lattice],
            ":",
            color=plot.COLORS[lattice],
            label=f"{lattice}, denoised",
        )
        right = curve.twinx()
        right.plot(temperatures, pressures, ".", color="black", markersize=3, label="pressure")
        right.set_ylabel("Potential part of the pressure")
        curve.legend(handles=[*curve.lines, *right.lines], frameon=False, loc="center left", fontsize="small")
        curve.set(xlabel="Temperature", title=f"From {lattice}, {len(images[0]):,} atoms")
        correlation.set_title(f"From {lattice}")

        molten = np.flatnonzero(denoised.results.fractions[lattice] < 0.01)
        print(
            f"{lattice}: cutoff {cutoff:.3f}, molten from T = {temperatures[molten[0]]:.4f}"
            if len(molten)
            else f"{lattice}: did not melt"
        )
        for frame in shown:
            fraction, coverage = (published.results[name][lattice][frame] for name in ("fractions", "coverage"))
            pressure = pressures[frame]
            print(f"  T {temperatures[frame]:g}: fraction {fraction:.3f}, coverage {coverage:.3f}, p {pressure:.3g}")

    four, axes = pyplot.subplots(2, 3, figsize=(12, 6), height_ratios=(1, 1.9), layout="constrained")
    for frame, (above, below) in zip(shown, axes.T, strict=True):
        plot.bond_directions(rlsanalysis.bond_directions(images[frame], cutoff=cutoff), ax=above)
        above.set_title(f"T = {temperatures[frame]:.4f}")
        plot.cross_section(
            rlsanalysis.cross_section(images[frame], axis="y", center=0, thickness=1, cutoff=cutoff), ax=below
        )
    for number, figure in ((1, one), (3, three), (4, four)):
        figure.savefig(chosen.folder / f"paper_fig{number}.png", dpi=90)


if __name__ == "__main__":
    main()
