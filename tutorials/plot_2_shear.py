"""
Shear: profiles and angular distributions
=========================================

The model metal flows along x, with the gradient along y. It has reordered into close-packed layers, whose
stacking changes between fcc and hcp as they slide. The box is tilted, which needs no option.
"""

from matplotlib import pyplot

import rlsanalysis
from rlsanalysis import plot

universe = rlsanalysis.load(rlsanalysis.sample("emb_shear"))
rls = rlsanalysis.RLS(universe, cutoff=1.4).run()
print(rls.to_dataframe()[["fcc", "hcp", "bcc", "other", "mean_coordination"]].round(3))

# %%
# Any per-atom quantity can be averaged by structure.

q6 = rls.mean_by_structure(rlsanalysis.Steinhardt(universe).run(), keyword="q6")
print(q6[["fcc", "hcp", "other"]].round(3))

# %%
# A profile gives each structure's fraction along the gradient, here over the three frames together.

profiles = rlsanalysis.Profile(universe, axis="y", n_bins=16, cutoff=1.4).run()
plot.profile(profiles, quantity="fractions")

# %%
# Bond directions tell how the crystal lies. The peaks at θ = π/2 and φ = ±π/2 are bonds along the flow: the rows
# of atoms have lined up with it.

directions = rlsanalysis.BondDirections(universe, cutoff=1.4).run()
_, axes = pyplot.subplots(2, 1, figsize=(6, 5.5), layout="constrained")
for structure, ax in zip(("fcc", "hcp"), axes, strict=True):
    plot.bond_directions(directions, structure=structure, ax=ax)

# %%
# Seen along the flow, the rows of atoms are end on, and pack into domains of fcc and hcp.

plot.cross_section(rlsanalysis.cross_section(universe, axis="x", denoise=True))
pyplot.show()
