"""Compile kernels on several cores.

Numba's compiler holds a global lock, so that takes processes. They are new interpreters, never forks, and do not run
the user's script again, so they are safe with threads, in notebooks and in scripts without a main guard. They hand
over their work through the cache. If one cannot start, fails or dies, its parent finds no file and compiles the kernel
itself. `rlsanalysis.runtime.compiler_main` is what they run.
"""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path

import numba

from rlsanalysis.runtime.catalogue import Entry

_SECONDS_TO_EXIT = 2


class CompilerProcesses:
    """Processes that work through a list of entries from the back, while their owner does so from the front."""

    def __init__(self) -> None:
        self._processes: list[subprocess.Popen[bytes]] = []

    @property
    def n_working(self) -> int:
        """The number of processes that have not ended."""
        return sum(process.poll() is None for process in self._processes)

    def start(self, entries: list[Entry], n_processes: int) -> None:
        """Start some processes, or as many as the system allows.

        Each begins at a place of its own, since neighbours in the list share steps, which a process compiles only once.
        """
        if not _can_start_python():
            return
        backwards = entries[::-1]
        for number in range(n_processes):
            first = len(entries) * number // (n_processes + 1)
            request = json.dumps(backwards[first:] + backwards[:first])
            with contextlib.suppress(OSError):
                process = _start_process()
                self._processes.append(process)
                assert process.stdin is not None
                process.stdin.write(f"{request}\n".encode())
                process.stdin.flush()

    def close(self) -> None:
        """End the processes, whatever they are doing."""
        for process in self._processes:
            assert process.stdin is not None
            with contextlib.suppress(OSError):
                process.stdin.close()
        while self._processes:
            process = self._processes.pop()
            try:
                process.wait(_SECONDS_TO_EXIT)
            except subprocess.TimeoutExpired:  # it is stopped, or a fork of this process holds the pipe open
                process.kill()
                process.wait()


def _can_start_python() -> bool:
    """Whether sys.executable is an interpreter. In a program that embeds Python, it may be that program."""
    return Path(sys.executable or "").name.lower().startswith("python") and not getattr(sys, "frozen", False)


def _start_process() -> subprocess.Popen[bytes]:
    """Start an interpreter that finds the same modules and the same cache as this one."""
    settings = {
        "PYTHONPATH": os.pathsep.join(os.path.abspath(folder) for folder in sys.path),
        "NUMBA_CACHE_DIR": str(numba.config.CACHE_DIR),
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "rlsanalysis.runtime.compiler_main"],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={**os.environ, **settings},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
