"""How much memory an analysis may take, and whether a frame fits into that."""

import math
import re
import sys
from numbers import Real
from typing import Any, NamedTuple

from rlsanalysis.errors import InputError
from rlsanalysis.runtime.messages import LOGGER
from rlsanalysis.tiling.costs import cost_of
from rlsanalysis.tiling.machine import available, resident

MEGABYTE = 2**20
_UNITS = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}
_SIZE = re.compile(r"(\d+\.?\d*(?:e\+?\d+)?|\.\d+)\s*(?:([kmgt])i?)?b?", re.IGNORECASE)
# What a command still has to load when it decides: the compiled kernels, and Numba's own tables.
_STILL_TO_LOAD = 48 * MEGABYTE
# The memory of a process varies a little from run to run, so the least budget that is named has this to spare.
_SPARE = 16 * MEGABYTE
# Without a budget, tiles take this fraction of the available memory. The rest is for the system's cache of the files.
_FRACTION_OF_AVAILABLE = 0.6
# A frame that needs less than this is not worth asking the system about.
_ALWAYS_AVAILABLE = 32 * MEGABYTE
# Without a budget, a method that cannot be tiled is refused only if this fraction of its estimate does not fit.
_SURELY_NEEDED = 0.7


class Budget(NamedTuple):
    """The memory for one analysis."""

    total: int
    """What the user has allowed, or what the machine has."""
    working: int
    """What is left of that for the analysis itself."""
    is_strict: bool = False
    """Whether the total includes all that the process holds, as it does for a command."""
    is_given: bool = True

    def refusal(self, n_bytes: float, purpose: str) -> InputError:
        """The error for something that needs more working memory than there is. It names the least budget."""
        if not self.is_given:
            return InputError(
                f"Only {spelt(self.total)} of memory is available, and {purpose} needs about "
                f"{spelt(n_bytes / _FRACTION_OF_AVAILABLE)}. Free some memory, or use a larger machine."
            )
        if self.is_strict:
            held = self.total - self.working + _SPARE
        else:  # as `given_budget` counts it
            held = min(math.ceil(n_bytes), resident() + _STILL_TO_LOAD + _SPARE)
        least = spelt(n_bytes + held)
        return InputError(
            f"A memory budget of {spelt(self.total)} is too small for {purpose}. The minimum is {least}: give at least "
            f"memory={least!r} (--memory {least})."
        )


def checked_memory(memory: Any) -> int | None:
    """The option `memory` in bytes."""
    if memory is None:
        return None
    size = math.nan
    if isinstance(memory, str) and (match := _SIZE.fullmatch(memory.strip())):
        size = float(match[1]) * _UNITS[(match[2] or "").lower()]
    elif isinstance(memory, Real) and not isinstance(memory, bool):
        size = float(memory)
    if not 1 <= size < math.inf:
        raise InputError(f"memory={memory!r} is not valid: give a number of bytes, or a size such as '500M' or '4G'.")
    return int(size)


def spelt(n_bytes: float) -> str:
    """A size as the option takes it, rounded up."""
    if n_bytes >= 10 * _UNITS["g"] or (n_bytes > 0 and n_bytes % _UNITS["g"] == 0):
        return f"{math.ceil(n_bytes / _UNITS['g'])}G"
    if n_bytes >= MEGABYTE:
        return f"{math.ceil(n_bytes / MEGABYTE)}M"
    return f"{math.ceil(n_bytes / _UNITS['k'])}K" if n_bytes >= _UNITS["k"] else f"{max(0, math.ceil(n_bytes))}B"


def given_budget(total: int, *, is_strict: bool) -> Budget:
    """The user's budget. In a program, what the process holds already counts for at most half of it."""
    held = resident() + _STILL_TO_LOAD
    return Budget(total, total - (held if is_strict else min(held, total // 2)), is_strict)


def ample_budget() -> Budget:
    """The budget that the machine allows."""
    free = min(available(), sys.maxsize)
    return Budget(int(free), int(_FRACTION_OF_AVAILABLE * free), is_given=False)


def refuse_unless_it_fits(method: Any, n_atoms: int, n_held: int, given: Budget | None = None) -> None:
    """Refuse a frame that is needed whole, if there is too little memory. `n_held` is as below."""
    needed = n_atoms * (cost_of(method).per_atom + n_held)
    if given is not None and needed > given.working:
        limit = f"a budget of {spelt(given.total)} leaves {spelt(given.working)}"
    elif needed > _ALWAYS_AVAILABLE and _SURELY_NEEDED * needed > (free := available()):
        limit = f"{spelt(free)} is available"
    else:
        return
    raise InputError(
        f"These {n_atoms} atoms need about {spelt(needed)} of memory, and {limit}. This analysis needs the whole "
        "frame at once, whereas labels, CNA, the order parameters and Voronoi volumes can be computed in tiles. "
        "Analyse a part of the frame, or give it more memory."
    )


def budget_for_tiles(method: Any, n_atoms: int, given: Budget | None, n_held: int = 0) -> Budget | None:
    """The budget within which a frame has to be tiled, or None if it fits whole. One that can do neither is refused.

    `n_held` is the number of bytes per atom that reading the whole frame would add to the method's own.
    """
    cost = cost_of(method)
    needed = n_atoms * (cost.per_atom + n_held)
    if cost.smallest_tile is None:
        refuse_unless_it_fits(method, n_atoms, n_held, given)
        return None
    budget = given
    wanted = needed if given is None else min(needed, given.working)
    if wanted > _ALWAYS_AVAILABLE and wanted > available():
        budget = ample_budget()
    if budget is None or needed <= budget.working:
        return None
    if budget.working < cost.of_smallest_tile:
        least = min(needed, cost.of_smallest_tile)
        raise budget.refusal(least, f"these {n_atoms} atoms" if least == needed else "one tile")
    if not budget.is_given:
        LOGGER.warning(
            f"These {n_atoms} atoms would need {spelt(needed)} of memory and {spelt(budget.total)} is available, so "
            "they are analysed in tiles. To choose the limit, give memory= (--memory).",
            extra={"topic": "tiles"},
        )
    return budget
