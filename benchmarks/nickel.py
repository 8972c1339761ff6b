"""The nickel study of Laskowski, Rybicki and Chybicki, with Foiles, Baskes and Daw's EAM. Prints its four tables.

As in the paper, 500 atoms at 8500 kg/m3 are melted at 5000 K, and then either quenched to 1 K or cooled through
2500, 1250, 600, 300 and 150 K. Each stage lasts 100 ps. Takes about five minutes.
"""

import ase
import engine
import numpy as np
from ase import units
from ase.build import bulk

from rlsanalysis import tessellate

SCHEDULES = {"slow": (2500, 1250, 600, 300, 150), "fast": ()}


def cooled() -> dict[str, ase.Atoms]:
    atoms = bulk("Ni", cubic=True) * 5
    atoms.set_cell([(atoms.get_masses().sum() / units.kg / 8500) ** (1 / 3) * units.m] * 3, scale_atoms=True)

    def run(start: ase.Atoms, stages: list[tuple[float, int]]) -> ase.Atoms:
        lammps = engine.start(start, ["Ni"])
        lammps.commands_list(["pair_style eam", "pair_coeff * * Ni_u3.eam", "neighbor 1.0 bin", "timestep 0.002"])
        lammps.commands_list([f"velocity all create {stages[0][0]} 1", "fix move all nve"])
        for kelvin, steps in stages:
            lammps.commands_list([f"fix bath all temp/rescale 10 {kelvin} {kelvin} 0 1", f"run {steps}"])
        return engine.current(lammps, start)

    melt = run(atoms, [(5000, 50_000)])
    return {
        name: run(melt, [*((kelvin, 50_000) for kelvin in stages), (1, 10_000)]) for name, stages in SCHEDULES.items()
    }


def main() -> None:
    for name, atoms in cooled().items():
        contracted = tessellate(atoms).contract(x=0.1, y=0.4)
        simplices = contracted.simplices
        print(f"{name} cooling: {len(simplices)} simplices")
        print("  Table 1:", {size: f"{count / len(simplices):.1%}" for size, count in simplices.counts.items()})
        for table, size in ((2, 4), (3, 6)):
            print(
                f"  Table {table}:",
                {key: round(value, 3) for key, value in simplices.clusters(size).statistics.items()},
            )
        print(
            "  Table 4:",
            {n: f"{count / len(atoms):.1%}" for n, count in enumerate(np.bincount(contracted.n_faces)) if count},
        )
        print("  Shapes:", {key: f"{value:.1%}" for key, value in contracted.fractions.items() if value})
        print("  Mean tetrahedrality:", f"{np.nanmean(simplices.tetrahedrality):.4f}")


if __name__ == "__main__":
    main()
