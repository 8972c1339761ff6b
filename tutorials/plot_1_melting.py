"""
Melting, from a trajectory
==========================

An fcc crystal is heated through seven temperatures. We follow its structure as any MDAnalysis analysis would.
"""

from matplotlib import pyplot

import rlsanalysis
from rlsanalysis import RLS, plot

universe = rlsanalysis.load(rlsanalysis.sample("emb_melt_fcc"))
rls = RLS(universe, denoise=True).run()
print(rls.to_dataframe()[["fcc", "hcp", "other"]])

# %%
# The *fraction* counts the atoms whose whole shell of neighbours is fcc. With denoising, the crystal is fcc until it
# melts. The published method takes the positions as they are, and loses the hot crystal. Its *coverage* adds the
# neighbours of the labelled atoms, and so recovers a part of it.

temperatures = [0.005, 0.0152, 0.03, 0.04, 0.047, 0.0554, 0.065]
_, (left, right) = pyplot.subplots(1, 2, figsize=(9, 4), layout="constrained")
plot.fractions(rls, x=temperatures, coverage=False, ax=left).set(xlabel="Temperature", title="With denoising")
plot.fractions(RLS(universe).run(), x=temperatures, ax=right).set(xlabel="Temperature", title="As published")
right.legend(frameon=False, loc="center left", fontsize="small")

# %%
# The published cutoff is the minimum of the pair correlation function in the first frame. The gap there fills as the
# crystal warms, which is why that fraction falls long before melting.

pairs = rlsanalysis.PairCorrelation(universe).run(frames=[0, 4, 5]).results.per_frame
ax = plot.pair_correlation(pairs[0], label="T = 0.005")
for data, label in zip(pairs[1:], ("T = 0.047", "T = 0.0554"), strict=True):
    plot.pair_correlation(data, cutoff=0, label=label, ax=ax)

# %%
# A slice through each frame shows where the labels are.

animation = plot.animate_cross_section(rlsanalysis.CrossSection(universe, denoise=True).run(), interval=700)
pyplot.show()
