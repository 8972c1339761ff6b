"""The part of the HTML report that describes one frame of a three-dimensional system."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rlsanalysis import plot
from rlsanalysis.cli.figures import embedded
from rlsanalysis.domains.grains import GrainResult
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.planes import FaultPlane
from rlsanalysis.domains.profiles import ProfileData
from rlsanalysis.geometry.correlation import PairData
from rlsanalysis.methods.bond_directions import Directions
from rlsanalysis.methods.cross_section import Sectioning
from rlsanalysis.methods.faults import FaultSearch
from rlsanalysis.methods.grains import GrainSearch

#: No table of the page is longer.
MOST_ROWS = 200


def spatial_detail(labelled: LabelledFrame, pairs: PairData, profile: ProfileData, coverage: bool) -> dict[str, Any]:
    """The figures and tables, under the names that the page's template has for them."""
    sections = {axis: Sectioning(axis=axis).analyse(labelled) for axis in "xyz"}
    directions = Directions().analyse(labelled)
    present = ["all", *(name for name, count in labelled.counts.items() if count and name != "other")]
    n_rows = math.ceil(len(present) / 2)
    grains = GrainSearch().analyse(labelled)
    planes = FaultSearch().analyse(labelled).planes

    def draw_curves(figure: Figure) -> None:
        quantities = ["fractions", "coverage"] if coverage else ["fractions"]
        left, *others = figure.subplots(1, 1 + len(quantities))
        plot.pair_correlation(pairs, cutoff=labelled.cutoff, ax=left)
        for quantity, ax in zip(quantities, others, strict=True):
            plot.profile(profile, quantity=quantity, ax=ax)

    def draw_slices(figure: Figure) -> None:
        for section, ax in zip(sections.values(), figure.subplots(1, 3), strict=True):
            plot.cross_section(section, ax=ax)

    def draw_angles(figure: Figure) -> None:
        for place, name in enumerate(present, 1):
            plot.bond_directions(directions, structure=name, ax=figure.add_subplot(n_rows, 2, place))

    def draw_orientations(figure: Figure) -> None:
        axes = figure.subplot_mosaic([["map", "cubic"], ["map", "hexagonal"]], width_ratios=(3.5, 1))
        plot.inverse_pole_figure(sections["z"], ax=axes.pop("map"))
        for symmetry, ax in axes.items():
            plot.inverse_pole_key(symmetry=symmetry, ax=ax)

    return {
        "curves": embedded((13 if coverage else 10, 3.6), draw_curves),
        "slices": embedded((12, 3.8), draw_slices),
        "angles": embedded((10, 2.7 * n_rows), draw_angles),
        "orientations": embedded((7, 5), draw_orientations) if labelled.orientations.any() else None,
        "n_grains": len(grains),
        "grains": [_grain_row(grains, k) for k in range(min(len(grains), MOST_ROWS))],
        "planes": [_plane_row(plane) for plane in planes[:MOST_ROWS]],
    }


def _grain_row(grains: GrainResult, k: int) -> dict[str, Any]:
    return {
        "grain": k + 1,
        "structure": grains.names[grains.structures[k]],
        "atoms": grains.sizes[k],
        "orientation (x, y, z, w)": _listed(grains.orientations[k], ".3f"),
        "semi-axes": "spans the cell" if grains.spanning[k] else _listed(grains.shapes[k], ".3g"),
    }


def _plane_row(plane: FaultPlane) -> dict[str, Any]:
    return {"kind": plane.kind.name.lower(), "atoms": len(plane.atoms), "normal": _listed(plane.normal, ".2f")}


def _listed(values: np.ndarray, style: str) -> str:
    """Numbers separated by commas, with no sign on a zero."""
    return ", ".join(format(value, "z" + style) for value in values)
