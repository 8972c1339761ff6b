"""
Melting, from a trajectory
==========================

An fcc crystal is heated through seven temperatures. We follow its structure as any MDAnalysis analysis would.
"""

from matplotlib import pyplot

import rlsanalysis
from rlsanalysis import RLS, plot

universe = rlsanalysis.load(rlsanalysis.sample("emb_melt_fcc"))
rls = RLS(universe).run()
print(rls.to_dataframe()[["cutoff", "fcc", "other", "coverage_crystal"]])

# %%
# The *fraction* counts the atoms whose whole shell of neighbours is fcc. The *coverage* adds their neighbours,
# and so tells how much of the sample is still crystal.

temperatures = [0.005, 0.0152, 0.03, 0.04, 0.047, 0.0554, 0.065]
plot.fractions(rls, x=temperatures).set_xlabel("Temperature")

# %%
# The cutoff is the minimum of the pair correlation function in the first frame. The gap there fills as the
# crystal warms, which is why the fraction falls long before melting.

pairs = rlsanalysis.PairCorrelation(universe).run(frames=[0, 4, 5]).results.per_frame
ax = plot.pair_correlation(pairs[0], label="T = 0.005")
for data, label in zip(pairs[1:], ("T = 0.047", "T = 0.0554"), strict=True):
    plot.pair_correlation(data, cutoff=0, label=label, ax=ax)

# %%
# A slice through each frame shows where the labels are.

animation = plot.animate_cross_section(rlsanalysis.CrossSection(universe).run(), interval=700)
pyplot.show()
