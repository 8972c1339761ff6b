"""The tessellation beside the Voro++ wrappers, its growth with size, and what contraction recognises. Linux only."""

import numpy as np
import peers
from ase.build import bulk
from common import THREADS, Targets, extra_memory, race, show, snapshot, tiled, timed

from rlsanalysis import tessellate


def speed(targets: Targets) -> None:
    for name in ("al_crystal_0.7", "al_liquid_1.0"):
        atoms = tiled(name, 300_000)
        others = peers.voronoi(atoms)
        ours = {
            "tessellate": timed(lambda atoms=atoms: tessellate(atoms, n_threads=THREADS)),
            "tessellate and contract": timed(lambda atoms=atoms: tessellate(atoms, n_threads=THREADS).contract()),
        }
        seconds = race(ours | others, 3)
        show(name, seconds, len(atoms))
        own = seconds["tessellate"]
        targets.check("times as fast as the fastest", min(map(seconds.get, others)) / own, at_least=1.5)
        targets.check("with contraction over without", seconds["tessellate and contract"] / own, at_most=5)


def growth(targets: Targets) -> None:
    sizes = [tiled("al_crystal_0.7", n_atoms) for n_atoms in (300_000, 3_000_000)]
    for name, run in {"tessellate": tessellate, "and contract": lambda atoms: tessellate(atoms).contract()}.items():
        run(snapshot("al_crystal_0.7"))
        memory = [extra_memory(lambda a=atoms, r=run: r(a)) / len(atoms) for atoms in sizes]
        seconds = race({str(len(a)): timed(lambda a=a, r=run: r(a)) for a in sizes}, 1)
        per_atom = [value / int(n_atoms) for n_atoms, value in seconds.items()]
        print(
            f"\n{name}: "
            + ", ".join(f"{t * 1e6:.1f} µs and {m:.0f} bytes per atom" for t, m in zip(per_atom, memory, strict=True))
        )
        targets.check("time per atom, 3 million over 300,000", per_atom[1] / per_atom[0], at_most=1.3)
        targets.check("memory per atom, 3 million over 300,000", memory[1] / memory[0], at_most=1.3)


def recognition(targets: Targets) -> None:
    rng = np.random.default_rng(0)
    steps = (0.03, 0.05, 0.07, 0.09, 0.11, 0.13, 0.15)
    print("\n| displacement | " + " | ".join(map(str, steps)) + " |\n|---|" + "--:|" * len(steps))
    least = []
    for gaussian in (False, True):
        for kind, a in (("fcc", 2**0.5), ("hcp", 1), ("bcc", 2 / 3**0.5)):
            percentages = []
            for size in steps:
                atoms = bulk("X", kind, a=a, **({"covera": (8 / 3) ** 0.5} if kind == "hcp" else {})) * 16
                moves = rng.normal(size=(len(atoms), 3))
                atoms.positions += size * (moves if gaussian else moves / np.linalg.norm(moves, axis=1)[:, None])
                percentages.append(100 * tessellate(atoms).contract().fractions[kind])
            least.append(percentages[0])
            print(
                f"| {kind}, {'Gaussian, each axis' if gaussian else 'fixed length'} | "
                + " | ".join(f"{s:.1f}" for s in percentages)
                + " |"
            )
    targets.check("least recognised at 0.03", min(least), at_least=99)
    liquids = ("al_liquid_0.75", "al_liquid_1.0", "fe_liquid_1.0", "mg_liquid_1.0", "si_liquid_1.0")
    crystalline = [np.isin(tessellate(snapshot(name)).contract().labels, [1, 2, 3]).mean() for name in liquids]
    targets.check("most of a liquid called crystalline, in percent", 100 * max(crystalline), at_most=1)


if __name__ == "__main__":
    results = Targets()
    for part in (recognition, speed, growth):
        part(results)
    results.exit()
