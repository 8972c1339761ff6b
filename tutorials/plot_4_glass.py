"""
A glass, with the tessellation
==============================

Relaxing a liquid into its nearest energy minimum gives a glass. It has no crystal to find, but its Voronoi cells
show what order there is.
"""

from collections import Counter

import numpy as np
from ase.optimize import FIRE
from matplotlib import pyplot
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

import rlsanalysis

(liquid,) = rlsanalysis.iter_frames(rlsanalysis.sample("emb_melt_fcc"), frames=-1)
glass = liquid.copy()
glass.calc = rlsanalysis.EMB()
FIRE(glass, logfile=None).run(fmax=0.01, steps=2000)
cells = {"liquid": rlsanalysis.tessellate(liquid), "glass": rlsanalysis.tessellate(glass)}

# %%
# The Voronoi index counts a cell's faces with 3, 4, 5 and 6 edges. ⟨0 0 12 0⟩ is an icosahedral shell.

counts = {name: Counter(map(tuple, found.indices[:, :4].tolist())) for name, found in cells.items()}
common = [index for index, _ in counts["glass"].most_common(8)]
_, ax = pyplot.subplots(layout="constrained")
for shift, (name, counter) in zip((-0.2, 0.2), counts.items(), strict=True):
    ax.barh(np.arange(8) + shift, [100 * counter[index] / len(glass) for index in common], 0.4, label=name)
ax.set_yticks(range(8), [f"⟨{' '.join(map(str, index))}⟩" for index in common])
ax.set(xlabel="Fraction of atoms (%)", ylabel="Voronoi index")
ax.invert_yaxis()
ax.legend(frameon=False)

# %%
# Contraction removes the short edges that small displacements make, and merges the tetrahedra of the dual network
# that belong together. Octahedra, with six atoms, would be a third of the simplices in a close-packed crystal.

contracted = cells["glass"].contract()
print(contracted)
print(contracted.simplices)
print({name: round(value, 3) for name, value in contracted.simplices.clusters(4).statistics.items()})

# %%
# The glass has more nearly regular tetrahedra than the liquid. Beside them is the cell of an icosahedral atom.

figure = pyplot.figure(figsize=(9, 3.6), layout="constrained")
ax = figure.add_subplot(1, 2, 1)
for name, found in cells.items():
    ax.hist(found.simplices.tetrahedrality, np.linspace(0, 0.15, 61), histtype="step", label=name)
ax.set(xlabel="Tetrahedrality", ylabel="Simplices")
ax.legend(frameon=False)

vertices, faces, _ = cells["glass"].polyhedron(np.argmax(contracted.labels == rlsanalysis.Structure.ICO))
solid = figure.add_subplot(1, 2, 2, projection="3d")
color = rlsanalysis.plot.COLORS["ico"]
solid.add_collection3d(Poly3DCollection([vertices[face] for face in faces], facecolors=color, edgecolors="0.2"))
solid.auto_scale_xyz(*vertices.T)
solid.set(aspect="equal")
solid.set_axis_off()
pyplot.show()
