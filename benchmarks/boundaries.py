"""Names and areas of hot grain boundaries, the faults of hcp, and tracking. boundary_samples.py makes the samples."""

from collections import Counter

import ase
import ase.io
import numpy as np
from boundary_samples import BICRYSTALS, TEMPERATURES, path_of
from common import THREADS, Targets, extra_memory, race, show, timed
from scipy.spatial.transform import Rotation

from rlsanalysis import Grains, fault_planes, grain_boundaries, grains, load

CUBIC = Rotation.create_group("O")
# A grain of this many atoms cannot vanish between two frames of the growth run.
LARGE = 150


def bicrystals(targets: Targets) -> None:
    print(f"Bicrystals at {TEMPERATURES} of the melting point: name, and area over that of the two planes")
    n_wrong = 0
    area_errors = []
    normal_errors = []
    for name, case in BICRYSTALS.items():
        cells = []
        for atoms in ase.io.read(path_of(name), ":"):
            found = grain_boundaries(atoms, n_threads=THREADS)
            ratio = found.areas.sum() / (2 * np.linalg.norm(np.cross(*atoms.cell[:2])))
            n_wrong += found.names.tolist() != [case.name]
            area_errors.append(100 * abs(ratio - 1))
            normal_errors.extend(np.degrees(np.arccos(found.normals[:, 2].clip(max=1))))
            cells.append(f"{', '.join(name or 'general' for name in found.names):>14}{ratio:7.3f}")
        print(f"  {name:<10}{''.join(cells)}")
    targets.check(f"of {len(area_errors)} frames, those without exactly the right name", n_wrong, at_most=0)
    targets.check("median error of the area, %", float(np.median(area_errors)), at_most=2)
    targets.check("largest error of the area, %", max(area_errors), at_most=10)
    targets.check("largest error of the normal, degrees", max(normal_errors), at_most=1)


def faults(targets: Targets) -> None:
    print("\nMagnesium with two I1 faults, three I2 faults and an extrinsic one")
    for fraction, atoms in zip(TEMPERATURES, ase.io.read(path_of("mg_faults"), ":"), strict=True):
        found = Counter(plane.kind.name for plane in fault_planes(atoms, denoise=True))
        built = Counter(I1=2, I2=3, HCP_EXTRINSIC=1)
        targets.check(f"wrong planes at {fraction}", (found - built).total() + (built - found).total(), at_most=0)


def growth(targets: Targets) -> None:
    """The grains differ by 10° or more, so their orientations and sizes tell which is which."""
    universe = load(path_of("al_growth"))
    run = Grains(universe, denoise=True, track=True).run()
    table = run.grain_table()
    print(f"\nGrain growth in aluminium, {run.n_frames} frames: {run.event_table()['event'].value_counts().to_dict()}")
    sizes = table["size"].unstack("grain")
    print(sizes.loc[:, sizes.max() >= LARGE].iloc[[0, 10, 20, 30, -1]].to_string(na_rep="", float_format="%.0f"))
    n_links = 0
    n_wrong = 0
    for frame in run.frames[1:]:
        before = table.loc[frame - 1]
        now = table.loc[frame]
        turns = Rotation.from_quat(before[["qx", "qy", "qz", "qw"]].to_numpy(copy=True))
        for grain, row in now[now["size"] >= LARGE].iterrows():
            differences = turns.inv() * Rotation.from_quat(row[["qx", "qy", "qz", "qw"]].to_numpy(float))
            cosines = np.abs(differences.as_quat() @ CUBIC.as_quat().T).max(axis=1)
            angles = 2 * np.degrees(np.arccos(cosines.clip(max=1)))
            is_like = (angles < 3) & (np.abs(np.log(before["size"] / row["size"])) < 0.4)
            if is_like.sum() == 1:
                n_links += 1
                n_wrong += before.index[is_like][0] != grain
    targets.check(f"of {n_links} grains known by orientation and size, those with another id", n_wrong, at_most=0)
    n_different = 0
    for backend in ("multiprocessing", "dask"):
        other = Grains(universe, denoise=True, track=True).run(backend=backend, n_workers=2, n_parts=7)
        n_different += np.count_nonzero(other.results.grain_ids != run.results.grain_ids)
        n_different += not other.event_table().equals(run.event_table())
    targets.check("differences between the backends", n_different, at_most=0)


def speed() -> None:
    unit = ase.io.read(path_of("al_growth"), 10)
    atoms = ase.Atoms(unit.numbers, unit.positions, cell=unit.cell, pbc=True) * (2, 2, 10)
    contestants = {
        "grains, denoised": timed(lambda: grains(atoms, denoise=True, n_threads=THREADS)),
        "grain boundaries, from positions": timed(lambda: grain_boundaries(atoms, n_threads=THREADS)),
    }
    show("The polycrystal of the growth run", race(contestants, 3), len(atoms))
    print(f"  {extra_memory(lambda: grain_boundaries(atoms, n_threads=THREADS)) / len(atoms):.0f} bytes per atom")


def main() -> None:
    targets = Targets()
    bicrystals(targets)
    faults(targets)
    growth(targets)
    speed()
    targets.exit()


if __name__ == "__main__":
    main()
