"""Every use of attributes that ASE does not document, so that a new version of it can break only this module.

Each is a short cut through one of its trajectories, and the documented, slower way is taken if it has gone.
"""

from typing import Any


def n_atoms_in_frame(trajectory: Any, index: int) -> int:
    """The number of atoms in a frame of an open trajectory, if possible without reading their positions."""
    try:
        return len(trajectory.backend[index].proxy("positions"))
    except AttributeError:
        return len(trajectory[index])


def file_behind(given: Any) -> tuple[Any, Any] | None:
    """The file of an open trajectory, and the numbers of its frames if it is sliced, or else None for those.

    Anything that is not recognised as a trajectory gives None, and can still be read by iterating over it.
    """
    if _is_trajectory(given):
        return given.filename, None
    if hasattr(given, "map") and _is_trajectory(getattr(given, "trajectory", None)):
        return given.trajectory.filename, given.map
    return None


def _is_trajectory(given: Any) -> bool:
    return hasattr(given, "backend") and hasattr(given, "filename")
