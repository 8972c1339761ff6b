"""The symmetry of every structure that has an orientation, and the orientations of the atoms of templates.

Orientations that differ by a proper rotation of the crystal's Laue group are the same, and a mirror image is taken
through inversion. That is what a diffraction pattern can tell apart.

The forms of one template share a label, and so must share a group. All take the group and the axes of the most
symmetric form, of which the others are distortions. A grain then stays whole where heat mixes its forms.

The matcher is imported only when it is needed, since that takes time.
"""

import functools
import itertools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rlsanalysis.domains.rotations import STANDARD_GROUPS, Symmetries, nearest_orientations, symmetry_table
from rlsanalysis.structures import Definition, Legend

if TYPE_CHECKING:
    from rlsanalysis.matching.contest import Found
    from rlsanalysis.matching.motif import Motif

# Distinct operations of a crystal are at least 30° apart, so their matrices differ by far more than this.
_SAME_MATRIX = 0.1
# A cell may be slightly distorted, so angles in radians and cosines are compared to within this.
_TOLERANCE = 0.05
# The cubic groups are the only ones with more than one threefold axis, and so with this many turns of 120°.
_THREEFOLD_TURNS_OF_A_CUBE = 8


class StandardSetting(NamedTuple):
    """How a cubic or a hexagonal crystal lies in the axes of its unit cell."""

    system: str
    """Either "cubic" or "hexagonal"."""
    axes: np.ndarray
    """As rows: the edges of the cube, or else a, the normal to a and c, and c."""


@functools.lru_cache(maxsize=64)
def symmetries_for(legend: Legend) -> Symmetries:
    """The groups of those structures of a legend that have an orientation."""
    groups = {template.label: _laue_rotations(_parent_of(template)) for template in _templates_in(legend)}
    return symmetry_table(STANDARD_GROUPS | groups)


def template_orientations(found: "Found", legend: Legend) -> np.ndarray:
    """(n, 4) float32: the orientations of the atoms that one form of a template has won."""
    placed_axes = found.match.placement[:, :3]
    if angle := math.radians(found.form.motif.degrees_to_parent):
        turn = np.array([[math.cos(angle), math.sin(angle), 0], [-math.sin(angle), math.cos(angle), 0], [0, 0, 1]])
        placed_axes = turn @ placed_axes
    return nearest_orientations(placed_axes, found.structure.label, symmetries_for(legend))


def standard_settings(legend: Legend) -> dict[int, StandardSetting]:
    """The setting of each structure whose Laue class is cubic or hexagonal, by label."""
    settings = {
        label: StandardSetting("hexagonal" if legend.name_of[label] == "hcp" else "cubic", np.eye(3))
        for label in STANDARD_GROUPS
    }
    for template in _templates_in(legend):
        if setting := _standard_setting(_parent_of(template)):
            settings[template.label] = setting
    return settings


def without_repeats(matrices: np.ndarray) -> np.ndarray:
    """The first of each of some rotations or reflections, of which several may be nearly the same."""
    is_same = np.abs(matrices[:, None] - matrices).max(axis=(2, 3)) < _SAME_MATRIX
    is_repeat = np.tril(is_same, k=-1).any(axis=1)
    return matrices[~is_repeat]


def _templates_in(legend: Legend) -> list[Definition]:
    return [row for row in legend.rows if row.is_template]


def _parent_of(template: Definition) -> "Motif":
    """The most symmetric of a template's forms."""
    from rlsanalysis.matching.blueprint import blueprint_of

    return max((form.motif for form in blueprint_of(template).forms), key=lambda motif: len(motif.point_group))


def _laue_rotations(motif: "Motif") -> np.ndarray:
    """The proper rotations of a crystal's Laue group, as quaternions."""
    from scipy.spatial.transform import Rotation

    proper = motif.point_group * np.sign(np.linalg.det(motif.point_group))[:, None, None]
    # The motif's matrices act on rows, and SciPy's on columns.
    return Rotation.from_matrix(without_repeats(proper).transpose(0, 2, 1)).as_quat()


def _standard_setting(motif: "Motif") -> StandardSetting | None:
    """None unless the crystal is cubic or hexagonal."""
    rotations = _laue_rotations(motif)
    angles = 2 * np.arccos(np.abs(rotations[:, 3]).clip(max=1))

    def axes_of_order(order: int) -> np.ndarray:
        axes = rotations[np.abs(angles - 2 * np.pi / order) < _TOLERANCE, :3]
        return axes / np.linalg.norm(axes, axis=1, keepdims=True)

    if len(axes_of_order(3)) == _THREEFOLD_TURNS_OF_A_CUBE:
        system = "cubic"
        candidates = axes_of_order(4) if len(axes_of_order(4)) else axes_of_order(2)
        z = candidates[0]
    elif len(axes_of_order(6)):
        system = "hexagonal"
        candidates = np.array([steps for steps in itertools.product((-1, 0, 1), repeat=3) if any(steps)]) @ motif.cell
        z = axes_of_order(6)[0]
    else:
        return None
    lengths = np.linalg.norm(candidates, axis=1)
    is_across = np.abs(candidates @ z) < _TOLERANCE * lengths
    y = np.cross(z, candidates[is_across][lengths[is_across].argmin()])
    y /= np.linalg.norm(y)
    return StandardSetting(system, np.array([np.cross(y, z), y, z]))
