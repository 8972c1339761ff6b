"""The memory that this process holds, and how much more the system would give it."""

import contextlib
import ctypes
import functools
import math
import os
from pathlib import Path
from typing import NamedTuple

# The columns of /proc/self/statm.
_ADDRESS_SPACE = 0
_RESIDENT = 1


class _GroupFiles(NamedTuple):
    """Where one version of Linux's control groups keeps its figures."""

    folder: str
    limit: str
    used: str
    cached: tuple[str, ...]
    """The lines of memory.stat that count cached files, which the system gives up when it needs to."""


_FIRST_VERSION = _GroupFiles(
    "sys/fs/cgroup/memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)
_SECOND_VERSION = _GroupFiles("sys/fs/cgroup", "memory.max", "memory.current", ("active_file", "inactive_file"))


def resident() -> int:
    """The memory that this process holds, in bytes, or 0 on a system that does not tell."""
    return _size_of_process(_RESIDENT)


def _size_of_process(column: int) -> int:
    try:
        return int(Path("/proc/self/statm").read_text().split()[column]) * os.sysconf("SC_PAGE_SIZE")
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
        if controllers and "memory" not in controllers.split(","):
            continue
        files = _FIRST_VERSION if controllers else _SECOND_VERSION
        for group in (Path(name), *Path(name).parents):
            folder = root / files.folder / str(group).lstrip("/")
            with contextlib.suppress(OSError, ValueError):  # there is no such group in view, or its limit is "max"
                room = int((folder / files.limit).read_text()) - int((folder / files.used).read_text())
                statistics = _fields(folder / "memory.stat")
                cached = sum(statistics.get(line, 0) for line in files.cached)
                free = min(free, max(0, room + cached))
    return free


def _free_address_space() -> float:
    """The room below the limit that `ulimit -v` sets."""
    try:
        import resource
    except ImportError:
        return math.inf
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return math.inf if limit == resource.RLIM_INFINITY else max(0, limit - _size_of_process(_ADDRESS_SPACE))


def _fields(path: Path) -> dict[str, int]:
    """The lines of a file that each have a name and a number."""
    return {name: int(value) for name, value, *_ in map(str.split, path.read_text().splitlines())}


def give_back_memory() -> None:
    """Return freed memory to the system, which the GNU C library would otherwise keep for later."""
    trim = _trimmer()
    if trim is not None:
        trim(0)


@functools.cache
def _trimmer() -> "ctypes._NamedFuncPointer | None":
    try:
        return ctypes.CDLL(None).malloc_trim
    except (AttributeError, OSError, TypeError):
        return None
