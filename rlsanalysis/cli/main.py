"""The `rlsanalysis` command: its messages and its exit codes.

Everything that takes time to import is imported inside `main`, where Ctrl-C is handled.
"""

import atexit
import errno
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from rlsanalysis.cli.interrupts import Interrupts
from rlsanalysis.cli.terminal import printable
from rlsanalysis.errors import InputError, InputWarning

_BROKEN_PIPE = 141
# Partial garbage collections for each full one. With Python's 10, several full ones happen while Numba is imported.
_PARTIAL_COLLECTIONS = 100


def __getattr__(name: str) -> Any:
    """The click group, `commands`, is imported when it is first used."""
    if name != "commands":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from rlsanalysis.cli.commands import commands

    return commands


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0, 1 for input that cannot be used, 2 for wrong usage, or 128 plus a signal."""
    if arguments is None:  # so the process is the command's own
        _spare_full_collections()
    interrupts = Interrupts()
    code = 1
    try:
        with interrupts:
            code = _run(arguments)
    except BaseException as error:
        # After a signal, any exception is its consequence, whatever a library has wrapped it in.
        if interrupts.number is None:
            return _explain(error)
    if interrupts.number is None:
        return code
    _say("error", "interrupted.")
    return 128 + interrupts.number


def _spare_full_collections() -> None:
    """Keep the garbage collector from searching the libraries' objects again and again, at the start and at the exit.

    That is a sixth of the time of a short run, and frees nothing.
    """
    youngest, middle, _ = gc.get_threshold()
    gc.set_threshold(youngest, middle, _PARTIAL_COLLECTIONS)
    atexit.register(gc.freeze)


def _run(arguments: Sequence[str] | None) -> int:
    """Run a subcommand, and show each of its warnings once."""
    import click

    from rlsanalysis.cli.commands import commands

    said: set[str] = set()

    def show_once(message: Warning | str, *_: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say("warning", message)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = show_once  # type: ignore[assignment]
            return commands.main(arguments, prog_name="rlsanalysis", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code


def _explain(error: BaseException) -> int:
    """Say what went wrong, and return the exit code."""
    if isinstance(error, SystemExit):  # click's answer to a reader, such as head, that has closed the pipe
        return _BROKEN_PIPE
    if _is_nameless_full_disk(error):
        _say("error", f"{error}: the standard output or a temporary file (see TMPDIR) cannot be written.")
    elif isinstance(error, InputError | OSError):
        _say("error", error)
    elif isinstance(error, MemoryError):
        _say("error", "out of memory. Set a limit with --memory, or analyse fewer atoms with --only.")
    elif not isinstance(error, Exception) or os.environ.get("RLSANALYSIS_TRACEBACK"):
        raise error
    else:
        _say("error", f"{type(error).__name__}: {error}. Set RLSANALYSIS_TRACEBACK=1 to see where.")
    return 1


def _is_nameless_full_disk(error: BaseException) -> bool:
    """Whether there was no room for a file other than an output, whose error would name it."""
    if not isinstance(error, OSError) or error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return False
    return error.filename is None and error.strerror == os.strerror(error.errno)


def _say(kind: str, message: object) -> None:
    print(f"{kind}: {printable(str(message))}", file=sys.stderr)
