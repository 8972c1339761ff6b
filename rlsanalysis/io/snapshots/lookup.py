"""What the lookups of a column by its name share."""

from collections.abc import Iterable

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.elements import symbols_of
from rlsanalysis.io.snapshots.snapshot import Snapshot, as_text

#: The names that stand for an atom's kind, whatever the input calls it.
IDENTIFYING = ("type", "element")


def names_in(snapshot: Snapshot, kind: str) -> np.ndarray:
    """Each atom's "type", or its "element", which is "" if it has none. Species stand in for missing types."""
    if kind == "element":
        from rlsanalysis.io.snapshots.ase_atoms import element_numbers

        return symbols_of(element_numbers(snapshot))
    names = snapshot.species if snapshot.types is None else snapshot.types
    return np.full(len(snapshot.positions), "1", object) if names is None else as_text(names)


def checked_column(name: str, values: np.ndarray) -> np.ndarray:
    """A named column on the atoms that count, if it has one value for each of them."""
    if values.ndim > 1:
        raise InputError(f"{name!r} has several values per atom. Give an array of one component, or of the magnitude.")
    if name == "element" and (values == "").any():
        raise unknown_column_error(name, [])
    return values


def unknown_column_error(name: str, known: Iterable[str]) -> InputError:
    """The error for a name that no column has."""
    import difflib

    if name == "element":
        return InputError(
            "The input does not name every atom's element. Use 'type', or give an array with the element of each atom."
        )
    names = list(dict.fromkeys(known))
    close = difflib.get_close_matches(name, names, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    listed = f"The names are {', '.join(map(repr, names))}." if names else "The input has none."
    return InputError(f"There is no column {name!r}.{guess} {listed} Other values can be given as an array.")
