"""
Grains and stacking faults
==========================

We build a warm copper polycrystal from eight grains of known orientation, and find them again.
"""

import numpy as np
from ase import Atoms
from ase.build import bulk
from matplotlib import pyplot
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import rlsanalysis
from rlsanalysis import plot

side, rng = 80.0, np.random.default_rng(4)
seeds = (np.indices((2, 2, 2)).reshape(3, -1).T + rng.uniform(0.2, 0.8, (8, 3))) * side / 2
block = (bulk("Cu", cubic=True) * 28).positions - 50
block = block[np.linalg.norm(block, axis=1) < side / 2]
parts = []
for grain, rotation in enumerate(Rotation.random(8, random_state=1)):
    points = (rotation.apply(block) + seeds[grain]) % side
    parts.append(points[cKDTree(seeds, boxsize=side).query(points)[1] == grain])
points = np.vstack(parts)
points = np.delete(points, cKDTree(points, boxsize=side).query_pairs(1.8, output_type="ndarray")[:, 1], axis=0)
atoms = Atoms(f"Cu{len(points)}", points, cell=[side] * 3, pbc=True)
atoms.rattle(0.15, seed=0)

found = rlsanalysis.grains(atoms, denoise=True)
print(found.to_dataframe()[["size", "structure", "semi_axis_1", "semi_axis_2", "semi_axis_3"]].round(1))
print("Misorientations from grain 1, in degrees:", found.misorientations[0].round(1))

# %%
# In 3D, each grain has a colour. Hiding the fcc atoms leaves the boundaries. ``rlsanalysis.view(found)`` takes the
# same options, and gives a picture that can be turned.

_, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4.2), layout="compressed")
plot.atoms(found, cut="corner", ax=left)
plot.atoms(found, color="structure", hide=["fcc"], ax=right)

# %%
# An inverse-pole-figure map colours each atom by the crystal direction that lies along z.

_, (left, right) = pyplot.subplots(1, 2, figsize=(7, 4.6), width_ratios=(3.5, 1), layout="constrained")
plot.inverse_pole_figure(rlsanalysis.cross_section(atoms, center=20, denoise=True), ax=left)
plot.inverse_pole_key(ax=right)

# %%
# In fcc, one hcp layer is a twin plane and two are an intrinsic stacking fault. The fault stays inside its grain,
# and the twin is a grain of its own, turned by 60 degrees.

faulted = rlsanalysis.load(rlsanalysis.sample("al_faults_0.9"))
for plane in rlsanalysis.fault_planes(faulted, denoise=True):
    print(plane.kind.name, len(plane.atoms), "atoms, normal", plane.normal.round(2) + 0)
print(rlsanalysis.grains(faulted, denoise=True).misorientations.round(1))
plot.inverse_pole_figure(rlsanalysis.cross_section(faulted, axis="x", denoise=True), direction=(0, 1, 1))
pyplot.show()
