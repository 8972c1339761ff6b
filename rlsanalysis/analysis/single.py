"""Apply a method to one configuration, as the public functions do."""

import os
from typing import Any

from rlsanalysis.analysis.advice.adviser import Advising
from rlsanalysis.domains.kept import KeepsAtoms
from rlsanalysis.frame import PbcOption
from rlsanalysis.io.arguments.configuration import Given
from rlsanalysis.io.arguments.origin import Origin, Saveable
from rlsanalysis.io.arguments.scalars import scalars_of
from rlsanalysis.io.objects.recognition import is_ase, is_mdanalysis
from rlsanalysis.method import Method, Result
from rlsanalysis.runtime.first_use import running_method
from rlsanalysis.runtime.messages import warn_caller
from rlsanalysis.runtime.threads import thread_count
from rlsanalysis.tiling.budget import Budget, budget_for_tiles, checked_memory, given_budget

# Bytes per atom beside the method's own: for the copy of the positions that a result keeps, and for a file's atoms.
_COST_OF_COPY = 30
_COST_OF_FILE = 150


def apply(
    method: Method[Result],
    atoms: Any,
    select: Any,
    pbc: PbcOption,
    dimensions: int | None,
    n_threads: int | None,
    *,
    cell: Any = None,
    types: Any = None,
    memory: Any = None,
) -> Result:
    """Check the shared options, turn the user's atoms into a frame, and compute the method's result.

    A frame that does not fit in `memory`, or in the memory that there is, is analysed in tiles or refused.
    """
    threads = thread_count(n_threads)
    n_bytes = checked_memory(memory)
    allowed = None if n_bytes is None else given_budget(n_bytes, is_strict=False)
    if allowed is not None and isinstance(atoms, str | os.PathLike):
        atoms, budget = _opened(atoms, method, allowed, cell=cell, pbc=pbc, types=types, dimensions=dimensions)
        cell = pbc = types = None  # the reader has applied them
    else:
        budget = budget_for_tiles(method, _n_atoms_in(atoms), allowed, _COST_OF_COPY)
    if budget is None:
        given = Given(atoms, cell, pbc, types)
        if not _n_atoms_in(atoms):  # they could only be counted by converting them
            budget = budget_for_tiles(method, len(given.geometry.positions), allowed, _COST_OF_COPY)
    if budget is not None:
        from rlsanalysis.analysis.in_tiles import Described, apply_in_tiles

        with running_method(method, 1):  # other processes would not keep to the budget
            return apply_in_tiles(method, Described(atoms, cell, pbc, types, dimensions), select, budget, threads)

    frame, selected = given.configuration(select, dimensions, method)
    with Advising(given), running_method(method, threads if allowed is None else 1):
        result = given.with_radii(method).compute(frame, selected, threads)
    if isinstance(result, Saveable):
        origin = Origin(atoms, cell, pbc, types, dimensions)
        origin.expect(given.geometry)
        result._remember(origin)
    if isinstance(result, KeepsAtoms):
        result._keep(frame, selected, scalars_of(atoms, given))
    return result


def _n_atoms_in(atoms: Any) -> int:
    """The number of atoms if it can be told without reading or copying them, and otherwise 0."""
    if is_ase(atoms):
        return len(atoms)
    if is_mdanalysis(atoms):
        return len(atoms.atoms)
    shape: tuple[Any, ...] = getattr(atoms, "shape", ())
    is_positions = len(shape) == 2 and shape[1] in (2, 3) and isinstance(shape[0], int) and hasattr(atoms, "dtype")
    return shape[0] if is_positions and atoms.dtype.kind in "fiu" else 0


def _opened(path: Any, method: Method, allowed: Budget, **options: Any) -> tuple[Any, Budget | None]:
    """The first frame of a file: as a source with the budget for its tiles or, if it fits, as ASE Atoms."""
    from rlsanalysis.io.loading import numbered_atoms
    from rlsanalysis.io.opening.inputs import open_source

    source = open_source([path], **options)
    if len(source) > 1:
        warn_caller(
            f"{source.name} has {len(source)} frames, and only the first is analysed. Name one, as in "
            f"'{os.fspath(path)}@0' or '@-1', or use the command or a class such as RLS for all of them."
        )
    budget = budget_for_tiles(method, source.atom_counts[0], allowed, _COST_OF_FILE)
    if budget is not None:
        return source, budget
    source.keep_columns(source.streams)
    return next(numbered_atoms(source)), None
