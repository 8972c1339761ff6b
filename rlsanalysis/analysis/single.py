"""Apply a method to one configuration, as the public functions do."""

from typing import Any

from rlsanalysis.analysis.advice.adviser import Advising
from rlsanalysis.domains.kept import KeepsAtoms
from rlsanalysis.frame import PbcOption
from rlsanalysis.io.arguments.configuration import Given
from rlsanalysis.io.arguments.origin import Origin, Saveable
from rlsanalysis.io.arguments.scalars import scalars_of
from rlsanalysis.method import Method, Result
from rlsanalysis.runtime.threads import thread_count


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
) -> Result:
    """Check the shared options, turn the user's atoms into a frame, and compute the method's result."""
    threads = thread_count(n_threads)
    given = Given(atoms, cell, pbc, types)
    frame, selected = given.configuration(select, dimensions, method)
    with Advising(given):
        result = given.with_radii(method).compute(frame, selected, threads)
    if isinstance(result, Saveable):
        origin = Origin(atoms, cell, pbc, types, dimensions)
        origin.expect(given.geometry)
        result._remember(origin)
    if isinstance(result, KeepsAtoms):
        result._keep(frame, selected, scalars_of(atoms, given))
    return result
