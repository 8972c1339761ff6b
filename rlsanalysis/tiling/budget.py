"""How much memory an analysis may take, and whether a frame fits into that."""

import contextlib
import math
import os
import re
import sys
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from rlsanalysis.errors import InputError
from rlsanalysis.runtime.messages import LOGGER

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
# A method that cannot be tiled is refused only if this fraction of its estimate does not fit.
_SURELY_NEEDED = 0.7
# Bytes per atom for the positions, a grid and one result. No method takes less.
_LEAST_COST = 80


class Cost(NamedTuple):
    """The memory that a method takes."""

    per_atom: int
    """In bytes, at its peak, with the positions in float64."""
    smallest_tile: int | None
    """In atoms. A smaller tile would be nearly all halo. None if the method needs the whole frame."""

    @property
    def of_smallest_tile(self) -> int:
        """In bytes."""
        return self.per_atom * (self.smallest_tile or 0)


#: That of labels with adaptive cutoffs, which the automatic cutoff also tries on atoms that it does not suit.
ADAPTIVE_COST = Cost(250, 100_000)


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
        held = self.total - self.working
        if not self.is_given:
            return InputError(
                f"Only {spelt(self.total)} of memory is available, and {purpose} needs about "
                f"{spelt(n_bytes / _FRACTION_OF_AVAILABLE)}. Free some memory, or use a larger machine."
            )
        least = spelt(
            n_bytes + (held + _SPARE if self.is_strict else min(n_bytes, resident() + _STILL_TO_LOAD + _SPARE))
        )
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
    """Refuse a frame that is needed whole, if there is surely too little memory. `n_held` is as below."""
    needed = _SURELY_NEEDED * n_atoms * (cost_of(method).per_atom + n_held)
    if given is not None and needed > given.working:
        limit = f"a budget of {spelt(given.total)} leaves {spelt(given.working)}"
    elif needed > _ALWAYS_AVAILABLE and needed > (free := available()):
        limit = f"{spelt(free)} is available"
    else:
        return
    raise InputError(
        f"These {n_atoms} atoms need at least {spelt(needed)} of memory, and {limit}. This analysis needs the whole "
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
    if needed > _ALWAYS_AVAILABLE and available() < min(needed, math.inf if given is None else given.working):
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


def cost_of(method: Any) -> Cost:
    """What a method takes. The figures are measured by benchmarks/tiling.py, and rounded up."""
    if method.name == "combined":
        costs = [cost_of(member) for member in method.members.values()]
        tiles = [cost.smallest_tile for cost in costs]
        per_atom = max(cost.per_atom for cost in costs) + _LEAST_COST * (len(costs) - 1)
        return Cost(per_atom, None if None in tiles else max(filter(None, tiles)))
    if hasattr(method, "denoise") and hasattr(method, "has_templates"):
        cost = _cost_of_labels(method)
        return cost if method.name == "rls" else cost._replace(smallest_tile=None)
    if method.name in ("cna", "cnp", "centrosymmetry"):
        return Cost(130, 30_000)
    if method.name in ("steinhardt", "hexatic"):
        return Cost(_cost_of_bond_order(method), 30_000)
    if method.name == "voronoi":
        return Cost(260, None if method.contract else 30_000)
    return Cost(_LEAST_COST, None)


def _cost_of_labels(method: Any) -> Cost:
    if method.has_templates:
        return Cost(420 + 70 * sum(structure.is_template for structure in method.structures), 200_000)
    if method.denoise:
        return Cost(250, 200_000)
    return ADAPTIVE_COST if method.cutoff == "adaptive" else Cost(170, 30_000)


def _cost_of_bond_order(method: Any) -> int:
    """The search, the results and, for averaging, every atom's harmonics and list of neighbours."""
    search = 170 if method.weighted else 130
    if method.name == "hexatic":
        return search + 32
    n_columns = len(method.degrees) * (1 + method.wl + method.wl_hat)
    if method.components is not None:
        n_columns += 2 * (2 * method.components + 1)
    averaging = 16 * sum(degree + 1 for degree in method.degrees) + 32 + 4 * (method.nnn or 20)
    return search + 16 * n_columns + (averaging if method.average else 0)


def resident() -> int:
    """The memory that this process holds, in bytes, or 0 on a system that does not tell."""
    return _pages_of_process(1)


def _pages_of_process(field: int) -> int:
    try:
        return int(Path("/proc/self/statm").read_text().split()[field]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0


def available(root: Path = Path("/")) -> float:
    """How many more bytes this process can take before the system, its control group or a limit stops it."""
    return min(_free_in_system(root), _free_in_control_groups(root), _free_address_space())


def _free_in_system(root: Path) -> float:
    with contextlib.suppress(OSError, KeyError):
        fields = _fields(root / "proc/meminfo")
        return 2**10 * (fields["MemAvailable:"] + fields.get("SwapFree:", 0))
    with contextlib.suppress(AttributeError, OSError, ValueError):  # other systems tell only how much they have
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def _free_in_control_groups(root: Path) -> float:
    """The least room in the process's group and in those above it, as containers and batch systems set it."""
    free = math.inf
    try:
        memberships = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return free
    for _, controllers, name in memberships:
        if controllers == "":
            folder, limit, used, prefix = "sys/fs/cgroup", "memory.max", "memory.current", ""
        elif "memory" in controllers.split(","):  # the first version of control groups
            folder, limit, used, prefix = (
                "sys/fs/cgroup/memory",
                "memory.limit_in_bytes",
                "memory.usage_in_bytes",
                "total_",
            )
        else:
            continue
        for group in (Path(name), *Path(name).parents):
            files = root / folder / str(group).lstrip("/")
            with contextlib.suppress(OSError, ValueError):  # there is no such group in view, or its limit is "max"
                room = int((files / limit).read_text()) - int((files / used).read_text())
                statistics = _fields(files / "memory.stat")
                cached = sum(statistics.get(f"{prefix}{kind}_file", 0) for kind in ("active", "inactive"))
                free = min(free, max(0, room + cached))
    return free


def _free_address_space() -> float:
    """The room below the limit that `ulimit -v` sets."""
    try:
        import resource
    except ImportError:
        return math.inf
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return math.inf if limit == resource.RLIM_INFINITY else max(0, limit - _pages_of_process(0))


def _fields(path: Path) -> dict[str, int]:
    """The lines of a file that each have a name and a number."""
    return {name: int(value) for name, value, *_ in map(str.split, path.read_text().splitlines())}
