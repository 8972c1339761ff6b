"""Read the option `reference`: a file, or anything that a public function takes."""

import contextlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from rlsanalysis.defects.reference import Reference
from rlsanalysis.errors import InputError
from rlsanalysis.frame import PbcOption
from rlsanalysis.io.arguments.configuration import Given, trajectory_of
from rlsanalysis.io.arguments.species import species_in, species_in_group
from rlsanalysis.io.objects.recognition import is_mdanalysis, lacks_a_cell, n_axes_of
from rlsanalysis.io.opening.inputs import open_source
from rlsanalysis.io.snapshots.snapshot import Snapshot

_GIVEN_AS_ATOMS = "(given as atoms)"


def read_reference(given: Any) -> Reference:
    """The reference that the user has given. Of a file with several frames, it is the first."""
    if isinstance(given, str | os.PathLike):
        with contextlib.closing(open_source([given])) as source:
            return replace(reference_of(source.read(0), Path(given).name), paths=source.paths)
    try:
        pbc = False if n_axes_of(given) or lacks_a_cell(given) else None  # such atoms get the frame's cell later
        return _reference_of_atoms(given, pbc, _GIVEN_AS_ATOMS)
    except TypeError:
        raise TypeError(
            f"reference cannot be a {type(given).__name__}. Give atoms, an array of positions, the name of a file or, "
            "for a trajectory, the number of a frame."
        ) from None


def frame_of_group(group: Any, number: int, pbc: PbcOption) -> Reference:
    """Some atoms of a Universe in one of its frames. The trajectory is left where it was."""
    from rlsanalysis.io.universes.contents import go_to_frame, returning_to_frame

    trajectory = trajectory_of(group)
    number = checked_frame_number(number, len(trajectory))
    with returning_to_frame(trajectory):
        go_to_frame(trajectory, number)
        return _reference_of_atoms(group.atoms, pbc, f"frame {number}")


def checked_frame_number(number: int, n_frames: int) -> int:
    """The number from 0 of the frame that is the reference. A negative one counts from the end."""
    if not -n_frames <= number < n_frames:
        raise InputError(f"reference={number} is not among the {n_frames} frames, which are counted from 0.")
    return number % n_frames


def _reference_of_atoms(atoms: Any, pbc: PbcOption, name: str) -> Reference:
    given = Given(atoms, None, pbc, None)
    reference = reference_of(given.snapshot, name)
    if not is_mdanalysis(atoms):
        return reference
    return replace(reference, frame=reference.frame._replace(species=species_in_group(atoms.atoms)))


def reference_of(snapshot: Snapshot, name: str) -> Reference:
    """A copy of a snapshot, which stays as it is when its trajectory or its simulation goes on."""
    copied = replace(snapshot, positions=snapshot.positions.copy(), origin=snapshot.origin.copy())
    try:
        frame = copied.frame()
    except InputError as error:
        raise InputError(f"In the reference: {error}") from None
    ids = None if snapshot.ids is None else snapshot.ids.copy()
    return Reference(frame._replace(species=species_in(snapshot)), ids, name)
