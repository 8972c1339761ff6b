"""Print the package's hints on the command line."""

import contextlib
import logging
import sys
from collections.abc import Iterator

from tqdm import tqdm

from rlsanalysis.cli.terminal import printable
from rlsanalysis.runtime.messages import LOGGER, hints_once


class _HintPrinter(logging.Handler):
    """Writes a line to stderr, above the progress bar if there is one."""

    def emit(self, record: logging.LogRecord) -> None:
        tqdm.write(f"hint: {printable(record.getMessage())}", file=sys.stderr)


@contextlib.contextmanager
def hints_printed() -> Iterator[None]:
    """Print each hint once, as a line that starts with "hint:"."""
    printer = _HintPrinter(logging.WARNING)
    propagated = LOGGER.propagate
    LOGGER.addHandler(printer)
    LOGGER.propagate = False
    try:
        with hints_once():
            yield
    finally:
        LOGGER.propagate = propagated
        LOGGER.removeHandler(printer)
