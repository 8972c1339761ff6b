"""Samples, timing and reporting for the benchmarks."""

import ctypes
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import ase
import ase.io
import numpy as np

_ROOT = Path(__file__).parents[1]
SNAPSHOTS = {
    path.name.removesuffix(".dump.gz"): path
    for folder in ("tests/data/snapshots", "rlsanalysis/data")
    for path in (_ROOT / folder).glob("*.dump.gz")
    if "loop" not in path.name  # that sample has a defect, and so no known label for each atom
}
THREADS = int(os.environ.get("BENCHMARK_THREADS", "2"))
for _name in ("OMP_NUM_THREADS", "OVITO_THREAD_COUNT", "MDAPY_NUM_THREADS"):
    os.environ[_name] = str(THREADS)

Timed = Callable[[], float]


def snapshot(name: str, frame: int = 0) -> ase.Atoms:
    return ase.io.read(SNAPSHOTS[name], frame, format="lammps-dump-text")


def tiled(name: str, n_atoms: int) -> ase.Atoms:
    """A snapshot repeated until it has at least this many atoms."""
    atoms = snapshot(name)
    repeat = np.ones(3, int)
    while len(atoms) * repeat.prod() < n_atoms:
        repeat[np.argmin(repeat * atoms.cell.lengths())] += 1
    big = ase.Atoms(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=True) * repeat
    big.wrap()
    return big


def write_dump(path: Path, atoms: ase.Atoms, n_frames: int = 1, **columns: np.ndarray) -> Path:
    """Write one frame several times, as a parallel LAMMPS run would: with six digits, and with the ids out of order."""
    ids = np.random.default_rng(0).permutation(len(atoms)) + 1
    table = np.column_stack([atoms.positions, *columns.values()]).tolist()
    names = " ".join(["id type x y z", *columns])
    rows = "".join(f"{i} 1 {' '.join(f'{x:g}' for x in row)}\n" for i, row in zip(ids, table, strict=True))
    box = "".join(f"0 {length}\n" for length in atoms.cell.lengths())
    with path.open("w") as file:
        for step in range(n_frames):
            file.write(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(atoms)}\nITEM: BOX BOUNDS pp pp pp\n{box}")
            file.write(f"ITEM: ATOMS {names}\n{rows}")
    return path


def timed(run: Callable[..., object], prepare: Callable[[], object] | None = None) -> Timed:
    """Times `run` alone. `prepare` makes its argument, such as a peer's own copy of the atoms."""

    def once() -> float:
        arguments = [prepare()] if prepare else []
        start = time.perf_counter()
        run(*arguments)
        return time.perf_counter() - start

    return once


def race(contestants: dict[str, Timed], rounds: int = 3) -> dict[str, float]:
    """Median seconds after a warm-up. Contestants take turns, so that a slow spell of the machine hits them all."""
    times = [{name: once() for name, once in contestants.items()} for _ in range(rounds + 1)][1:]
    return {name: statistics.median(each[name] for each in times) for name in contestants}


def show(title: str, seconds: dict[str, float], n_atoms: int) -> None:
    print(f"\n{title}, {n_atoms:,} atoms, {THREADS} threads")
    for name, value in seconds.items():
        print(f"  {name:<44}{value / n_atoms * 1e6:8.3f} µs per atom")


def in_new_process(*arguments: object, **environment: str) -> tuple[float, int]:
    """The seconds and the peak resident bytes of Python run with some arguments."""
    start = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, env={**os.environ, **environment}) as process:
        peak = 0
        while process.poll() is None:  # getrusage would report this process's own peak, which a child inherits
            peak = max(peak, peak_memory(process.pid))
            time.sleep(0.005)
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - start, peak


def peak_memory(pid: int | str = "self", field: str = "VmHWM") -> int:
    """Bytes, on Linux."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next((int(line.split()[1]) * 1024 for line in lines if line.startswith(field)), 0)


def extra_memory(run: Callable[[], object]) -> int:
    """The most bytes that a call holds at once, on Linux with glibc."""
    ctypes.CDLL("libc.so.6").malloc_trim(0)  # memory that was freed earlier would be used again unseen
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before = peak_memory(field="VmRSS")
    run()
    return peak_memory() - before


class Targets:
    """Prints each figure beside its target, and makes a miss the exit code."""

    def __init__(self) -> None:
        self.missed = 0

    def check(self, what: str, value: float, *, at_least: float = -np.inf, at_most: float = np.inf) -> None:
        met = at_least <= value <= at_most
        bound = f"at least {at_least:g}" if at_most == np.inf else f"at most {at_most:g}"
        print(f"  {'met ' if met else 'MISS'} {what}: {value:.3g} ({bound})", flush=True)
        self.missed += not met

    def exit(self) -> None:
        sys.exit(bool(self.missed))
