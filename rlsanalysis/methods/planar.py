"""What the methods that are made for three dimensions do with a two-dimensional system."""

from rlsanalysis.domains.slicing import Axis
from rlsanalysis.errors import InputError


def is_across_the_plane(axis: Axis) -> bool:
    """Whether an axis is perpendicular to the xy plane."""
    if isinstance(axis, str):
        return axis in ("z", "c")
    return axis[0] == 0 and axis[1] == 0


def check_profile_axis(axis: Axis, dimensions: int) -> None:
    """Refuse a profile that would put all atoms into one slice."""
    if dimensions == 2 and is_across_the_plane(axis):
        raise InputError(
            f"This system is two-dimensional, so it has no profile along axis={axis!r}. Give 'x', 'y', 'a' or 'b'."
        )
