"""
A hot crystal, with denoising
=============================

Aluminium at its melting point is a perfect crystal whose atoms vibrate so far that most shells look broken.
"""

import numpy as np
from matplotlib import pyplot

import rlsanalysis
from rlsanalysis import classify, cross_section, plot

(crystal,) = rlsanalysis.iter_frames(rlsanalysis.sample("al_crystal_1.0"))
(liquid,) = rlsanalysis.iter_frames(rlsanalysis.sample("al_liquid_1.0"))
for name, atoms in (("crystal", crystal), ("liquid", liquid)):
    shares = [classify(atoms, denoise=denoise).fractions["fcc"] for denoise in (False, True)]
    print(f"{name}: {shares[0]:.1%} fcc as it is, {shares[1]:.1%} denoised")

# %%
# Real defects stay. This sample, at 0.9 of the melting point, has a stacking fault and two twin planes.

(faulted,) = rlsanalysis.iter_frames(rlsanalysis.sample("al_faults_0.9"))
_, axes = pyplot.subplots(1, 2, figsize=(7.5, 4.2), layout="constrained")
for denoise, ax in zip((False, True), axes, strict=True):
    plot.cross_section(cross_section(faulted, axis="x", denoise=denoise), legend=denoise, ax=ax)
    ax.set(title=f"denoise={denoise}", xlabel="y (Å)", ylabel="z (Å)")

# %%
# The denoised positions can go to any other method. They are not physical, so use them to tell structures
# apart, and not to measure a distance or a volume.

quiet = crystal.copy()
quiet.positions = rlsanalysis.denoised_positions(crystal)
_, ax = pyplot.subplots(layout="constrained")
for name, atoms in (("liquid", liquid), ("crystal", crystal), ("crystal, denoised", quiet)):
    ax.hist(rlsanalysis.centrosymmetry(atoms), np.linspace(0, 18, 73), histtype="step", label=name)
ax.set(xlabel="Centrosymmetry (Å²)", ylabel="Atoms", yscale="log")
ax.legend(frameon=False)
pyplot.show()
