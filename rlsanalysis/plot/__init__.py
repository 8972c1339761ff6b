"""Figures. Each function draws on the Matplotlib axes `ax`, or on new ones, and returns them."""

from rlsanalysis.plot.curves import fractions, pair_correlation, profile
from rlsanalysis.plot.directions import bond_directions
from rlsanalysis.plot.dislocations import dislocation_lengths
from rlsanalysis.plot.orientation import inverse_pole_figure, inverse_pole_key
from rlsanalysis.plot.sections import animate_cross_section, cross_section
from rlsanalysis.plot.spheres import atoms
from rlsanalysis.structures import COLORS

__all__ = [
    "COLORS",
    "animate_cross_section",
    "atoms",
    "bond_directions",
    "cross_section",
    "dislocation_lengths",
    "fractions",
    "inverse_pole_figure",
    "inverse_pole_key",
    "pair_correlation",
    "profile",
]
