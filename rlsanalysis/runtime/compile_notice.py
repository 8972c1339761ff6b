"""What the user sees of a compilation: a sentence, and then a bar on a terminal or a few lines in a log."""

import contextlib
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextvars import ContextVar

_LINES_IN_A_LOG = 4
_FEWEST_KERNELS_FOR_LINES = 8
_BAR_FORMAT = "compiling {n} of {total} |{bar}| {elapsed}"
_WIDEST_BAR = 72
_IS_SILENCED = ContextVar("is_silenced", default=False)


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """A context without notices, for a thread that compiles on purpose."""
    token = _IS_SILENCED.set(True)
    try:
        yield
    finally:
        _IS_SILENCED.reset(token)


def say(text: str) -> None:
    """Write to stderr, unless the notice is switched off or there is nowhere to write."""
    if _IS_SILENCED.get() or os.environ.get("RLSANALYSIS_COMPILE_NOTICE") == "0":
        return
    with contextlib.suppress(OSError, ValueError, AttributeError):
        sys.stderr.write(text)
        sys.stderr.flush()


def _is_terminal() -> bool:
    """Whether stderr is a terminal. A program that embeds Python may have closed it, or put any object in its place."""
    try:
        return sys.stderr.isatty()
    except (OSError, ValueError, AttributeError):
        return False


class Progress:
    """The progress of one compilation. Its bar is hidden between kernels, so that it never mixes with other output."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._on_terminal = _is_terminal()
        self._width_of_bar = 0
        self._n_lines = 0

    def show(self, n_done: int, n_total: int) -> None:
        """Draw the bar, or write a line if another quarter is done."""
        seconds = time.monotonic() - self._start
        if self._on_terminal:
            from tqdm import tqdm

            self._width_of_bar = min(_WIDEST_BAR, shutil.get_terminal_size().columns - 1)
            bar = tqdm.format_meter(n_done, n_total, seconds, self._width_of_bar, ascii=True, bar_format=_BAR_FORMAT)
            say("\r" + bar)
        elif self._is_line_due(n_done, n_total):
            self._n_lines = _LINES_IN_A_LOG * n_done // n_total
            say(f"rlsanalysis: compiled {n_done} of {n_total} kernels ({seconds:.0f} s)\n")

    def _is_line_due(self, n_done: int, n_total: int) -> bool:
        """Whether another quarter is done, of a compilation that is long enough to report on."""
        if n_done == n_total or n_total < _FEWEST_KERNELS_FOR_LINES:
            return False
        return _LINES_IN_A_LOG * n_done // n_total > self._n_lines

    def hide(self) -> None:
        """Wipe the bar off the terminal."""
        if self._width_of_bar:
            say("\r" + " " * self._width_of_bar + "\r")
            self._width_of_bar = 0
