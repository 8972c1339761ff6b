"""Turn the `select` option into a mask."""

from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.cells import standard_box
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.runtime.messages import warn_caller


def warn_of_empty_selection(select: Any, where: str = "") -> None:
    """Say that the results describe no atom. `where` names the frames, as in " in 2 of 5 frames"."""
    name = f"The selection {select!r}" if isinstance(select, str) else "The selection"
    warn_caller(f"{name} matches no atoms{where}, so the counts, fractions and means are 0. Check the selection.")


def mask_from_numbers(select: Any, n_atoms: int) -> np.ndarray:
    """Which atoms a mask, indices or a slice picks."""
    mask = np.zeros(n_atoms, bool)
    try:
        if isinstance(select, slice):
            mask[select] = True
        elif np.ndim(select) != 1:
            raise IndexError("it is not a flat list")
        elif np.size(select):  # an empty list would become an array of floats, which cannot index
            mask[np.asarray(select)] = True
    except (IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"select is not valid for {n_atoms} atoms: {error}. Give a selection string, indices, or one truth value "
            "for each atom."
        ) from None
    return mask


def _select_atoms(group: Any, text: str) -> Any:
    """An MDAnalysis selection, evaluated at the current frame."""
    from MDAnalysis.exceptions import SelectionError

    try:
        if not text.strip():
            raise SelectionError("it is empty")
        return group.select_atoms(text)
    except InputError:  # from a keyword of ours, and the text is not to blame
        raise
    except (SelectionError, AttributeError, TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"The selection {text!r} is not valid here: {error}. Use MDAnalysis's language, as in 'type 1', "
            "'name Cu' or 'prop z > 10'."
        ) from None


def mask_in_group(group: Any, select: Any) -> np.ndarray:
    """Which atoms of an AtomGroup a string, another group, indices or a mask picks at the current frame."""
    if isinstance(select, str):
        select = _select_atoms(group, select)
    elif not hasattr(select, "universe"):
        return mask_from_numbers(select, len(group))
    elif select.universe is not group.universe:
        raise InputError("select belongs to another Universe. Select from the one that is being analysed.")
    chosen = np.zeros(len(group.universe.atoms), bool)
    chosen[select.atoms.ix] = True
    return chosen[group.ix]


class SnapshotSelector:
    """Evaluates selection strings on frames that are not in a Universe, whose atoms may change."""

    def __init__(self, topology: Any = None) -> None:
        self.topology = topology
        self._universe: Any = None
        self._identity: list[bytes] = []

    def mask(self, snapshot: Snapshot, text: str) -> np.ndarray:
        """Which atoms a string picks. The Universe that evaluates it is made again only if the atoms have changed."""
        from rlsanalysis.io.universes.universe import named_atoms

        columns = (np.array(len(snapshot.positions)), snapshot.ids, snapshot.types, snapshot.species)
        identity = [column.tobytes() for column in columns if column is not None]
        if identity != self._identity:
            fits = self.topology is not None and self.topology.n_atoms == len(snapshot.positions)
            self._universe = named_atoms(snapshot, self.topology if fits else None)
            self._identity = identity
            self._universe.load_new(np.zeros((1, len(snapshot.positions), 3), np.float32))
        dimensions, rotation = standard_box(snapshot.cell, snapshot.pbc, snapshot.positions)
        # Distances need the cell in MDAnalysis's orientation, but coordinates in the text mean the user's.
        if rotation is not None and {"prop", "point"} & set(text.replace("(", " ").split()):
            dimensions = None
            rotation = None
        self._universe.atoms.positions = snapshot.positions if rotation is None else snapshot.positions @ rotation
        self._universe.dimensions = dimensions
        return mask_in_group(self._universe.atoms, text)
