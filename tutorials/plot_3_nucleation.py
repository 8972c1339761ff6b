"""
Nucleation, with order parameters
=================================

Waiting for a nucleus takes long, so we plant one: a ball of cold crystal in the supercooled model metal.
"""

import numpy as np
from ase.md.langevin import Langevin
from ase.optimize import FIRE
from ase.units import kB
from matplotlib import pyplot

import rlsanalysis
from rlsanalysis import plot

crystal, liquid = rlsanalysis.iter_frames(rlsanalysis.sample("emb_melt_fcc"), frames=[0, -1])
middle = liquid.cell.sum(axis=0) / 2
seed = crystal[np.argsort(np.linalg.norm(crystal.positions - middle, axis=1))[:600]]
melt = liquid[np.argsort(np.linalg.norm(liquid.positions - middle, axis=1))[600:]]
atoms = seed + melt
atoms.calc = rlsanalysis.EMB()
atoms.set_masses(np.ones(len(atoms)))
FIRE(atoms, logfile=None).run(steps=40)  # ease the overlaps where the two meet
dynamics = Langevin(atoms, 0.05, temperature_K=0.022 / kB, friction=0.1, fixcm=False, rng=np.random.default_rng(0))
images = []
dynamics.attach(lambda: images.append(atoms.copy()), interval=100)
dynamics.run(6000)
universe = rlsanalysis.load(images)
times = 5 * np.arange(len(images))

# %%
# The largest cluster of solid-like atoms is the usual reaction coordinate. The labels add which crystal grows.

largest = rlsanalysis.SolidClusters(universe).run().results.largest
_, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
left.plot(times, largest)
left.set(xlabel="Time", ylabel="Atoms in the largest solid cluster")
rls = rlsanalysis.RLS(universe, denoise=True).run()
plot.fractions(rls, x=times, coverage=False, ax=right).set_xlabel("Time")

# %%
# Steinhardt's parameters, averaged over each atom's neighbours, rise from the liquid to the crystal. Here is the
# frame in which about half of the atoms have joined the cluster.

halfway = images[np.abs(largest - len(atoms) / 2).argmin()]
q4, q6 = rlsanalysis.steinhardt(halfway, degrees=(4, 6), average=True).q.T
labels = rlsanalysis.classify(halfway, denoise=True).labels
_, ax = pyplot.subplots(layout="constrained")
for label in np.unique(labels):
    name = rlsanalysis.Structure(label).name.lower()
    ax.scatter(q4[labels == label], q6[labels == label], 14, [plot.COLORS[name]], edgecolors="0.4", lw=0.3, label=name)
ax.set(xlabel="Averaged $Q_4$", ylabel="Averaged $Q_6$")
ax.legend(frameon=False)
pyplot.show()
