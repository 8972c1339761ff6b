"""Name a boundary by its misorientation and, if it is a twin, by its plane.

Orientations are in the standard axes of their crystal: the edges of the cube, or a along x and c along z.
"""

import functools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rlsanalysis.domains.disorientation import LOW_ANGLE
from rlsanalysis.domains.rotations import FCC, HCP, STANDARD_GROUPS

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

LOW_ANGLE_NAME = "low-angle"
BCC_TWIN_NAME = "{112} twin"
# For each Σ, a lattice plane whose mirror image of a cubic crystal has that density of coincident sites.
_COINCIDENCE_PLANES = {3: (1, 1, 1), 5: (3, 1, 0), 7: (3, 2, 1), 9: (2, 2, 1), 11: (3, 1, 1)}
# The twin planes of hcp, as Miller-Bravais indices.
_HCP_TWIN_PLANES = {
    "{10-12} twin": (1, 0, -1, 2),
    "{10-11} twin": (1, 0, -1, 1),
    "{11-22} twin": (1, 1, -2, 2),
    "{11-21} twin": (1, 1, -2, 1),
}
#: Every name that a boundary can have.
NAMES = (LOW_ANGLE_NAME, *(f"Σ{sigma}" for sigma in _COINCIDENCE_PLANES), BCC_TWIN_NAME, *_HCP_TWIN_PLANES)

# In degrees: how far the misorientation of an hcp twin may be from the exact one, as is usual in diffraction.
_TWIN_TOLERANCE = 5.0
# In degrees: how far a boundary may be from the twin plane. Other planes that twins facet on are 30° away or more.
_PLANE_TOLERANCE = 10.0
_ON_PLANE = math.cos(math.radians(_PLANE_TOLERANCE))
# A boundary is a twin if this fraction of it lies in a twin plane, or if its mean plane is one.
_LEAST_TWIN_FRACTION = 0.5


class Shape(NamedTuple):
    """How one boundary lies in the sample."""

    normal: np.ndarray
    face_normals: np.ndarray
    face_areas: np.ndarray


class Character(NamedTuple):
    """What is special about a boundary, as `BoundaryResult` describes it."""

    name: str = ""
    sigma: int = 0
    deviation: float = math.nan
    twin_fraction: float = 0.0


def low_angle(degrees: float) -> Character | None:
    """The character of a boundary in any crystal, if its misorientation is small."""
    return Character(LOW_ANGLE_NAME, 1, degrees) if degrees < LOW_ANGLE else None


def cubic_character(one: "Rotation", other: "Rotation", shape: Shape, is_bcc: bool) -> Character:
    """The lowest Σ that meets Brandon's criterion. The twin plane of Σ3 is {112} in bcc, and otherwise {111}."""
    differences = _equivalent_differences(one, other, FCC)
    for sigma, plane in _COINCIDENCE_PLANES.items():
        deviation = _deviation(differences, _cubic_family(plane))
        if deviation > LOW_ANGLE / math.sqrt(sigma):
            continue
        if sigma != 3:
            return Character(f"Σ{sigma}", sigma, deviation)
        twin_planes = _cubic_family((1, 1, 2) if is_bcc else plane)
        fraction, is_twin = _on_common_plane(one, other, twin_planes, shape)
        return Character(BCC_TWIN_NAME if is_bcc and is_twin else "Σ3", sigma, deviation, fraction)
    return Character()


def hcp_character(one: "Rotation", other: "Rotation", shape: Shape, axial_ratio: float) -> Character:
    """The twin whose misorientation and plane a boundary has, for a given c/a."""
    differences = _equivalent_differences(one, other, HCP)
    for name, (h, k, _, along_c) in _HCP_TWIN_PLANES.items():
        planes = _family(np.array([h, (h + 2 * k) / math.sqrt(3), along_c / axial_ratio]), HCP)
        deviation = _deviation(differences, planes)
        if deviation <= _TWIN_TOLERANCE:
            fraction, is_twin = _on_common_plane(one, other, planes, shape)
            if is_twin:
                return Character(name, 0, deviation, fraction)
    return Character()


def _family(normal: np.ndarray, label: int) -> np.ndarray:
    """The unit normals of a plane and of its equivalents, some of them more than once."""
    from scipy.spatial.transform import Rotation

    return Rotation.from_quat(STANDARD_GROUPS[label]).apply(normal / np.linalg.norm(normal))


@functools.cache
def _cubic_family(plane: tuple[int, int, int]) -> np.ndarray:
    return _family(np.array(plane), FCC)


def _equivalent_differences(one: "Rotation", other: "Rotation", label: int) -> np.ndarray:
    """The quaternions of all rotations that take one lattice to the other, in the axes of the first."""
    from scipy.spatial.transform import Rotation

    return (one.inv() * other * Rotation.from_quat(STANDARD_GROUPS[label])).as_quat()


def _deviation(differences: np.ndarray, planes: np.ndarray) -> float:
    """The least angle, in degrees, between one lattice and a mirror image of the other in any of some planes.

    Both have a centre of symmetry, so a mirror image is half a turn about the normal, whose quaternion is that normal.
    """
    cosine = np.abs(differences[:, :3] @ planes.T).max()
    return 2 * math.degrees(math.acos(min(cosine, 1.0)))


def _on_common_plane(one: "Rotation", other: "Rotation", planes: np.ndarray, shape: Shape) -> tuple[float, bool]:
    """The fraction of a boundary in those of some planes that both lattices share, and whether that makes a twin."""
    of_one = one.apply(planes)
    is_common = np.abs(of_one @ other.apply(planes).T).max(axis=1) > _ON_PLANE
    common = of_one[is_common].T
    is_on_plane = (np.abs(shape.face_normals @ common) > _ON_PLANE).any(axis=1)
    fraction = float(np.clip(shape.face_areas[is_on_plane].sum() / shape.face_areas.sum(), 0, 1))
    return fraction, fraction >= _LEAST_TWIN_FRACTION or bool((np.abs(shape.normal @ common) > _ON_PLANE).any())
