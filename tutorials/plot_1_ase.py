"""
ASE: classify Atoms, and watch a run
====================================

An icosahedral particle is twenty fcc tetrahedra, joined by twin planes that meet in one icosahedral atom.
"""

import numpy as np
from ase import units
from ase.calculators.emt import EMT
from ase.cluster import Icosahedron
from ase.md.langevin import Langevin
from matplotlib import pyplot

from rlsanalysis import RLSCalculator, classify, cross_section, plot

particle = Icosahedron("Cu", 8)
print(classify(particle))
plot.cross_section(cross_section(particle))

# %%
# The calculator's observer records the structure while the energy calculator stays attached to the atoms. Here
# a small particle is heated until it melts.

atoms = Icosahedron("Cu", 4)
atoms.calc = EMT()
dynamics = Langevin(atoms, 6 * units.fs, temperature_K=1500, friction=0.008, fixcm=False, rng=np.random.default_rng(0))
observer = RLSCalculator(denoise=True).observer(atoms)
dynamics.attach(observer, interval=10)
dynamics.run(500)

picoseconds = 0.06 * np.arange(len(observer.fractions["hcp"]))
plot.fractions(observer, x=picoseconds).set(xlabel="Time (ps)")
pyplot.show()
