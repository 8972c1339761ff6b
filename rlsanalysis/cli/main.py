"""The `rlsanalysis` command: its subcommands, its messages and its exit codes."""

import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from rlsanalysis._version import __version__
from rlsanalysis.cli import domains, order
from rlsanalysis.cli.classify import classify
from rlsanalysis.cli.demo import demo
from rlsanalysis.cli.voronoi import voronoi
from rlsanalysis.errors import InputError, InputWarning


class _Stopped(BaseException):
    """A signal, raised so that the outputs are closed on the way out."""


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="rlsanalysis")
def commands() -> None:
    """Tell which crystal structure each atom of a simulation sits in."""


for _command in (classify, demo, *order.COMMANDS, voronoi, *domains.COMMANDS):
    commands.add_command(_command)


def _say(kind: str, message: object) -> None:
    text = "".join(letter if letter.isprintable() else " " for letter in str(message))
    print(f"{kind}: {text}", file=sys.stderr)


def _stop(number: int, _: Any) -> None:
    raise _Stopped(number)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0, 1 for input that cannot be used, 2 for wrong usage, or 128 plus a signal."""
    said: set[str] = set()

    def show_once(message: Warning | str, *_: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say("warning", message)

    handlers = {number: signal.signal(number, _stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = show_once  # type: ignore[assignment]
            return commands.main(arguments, prog_name="rlsanalysis", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except _Stopped as stopped:
        _say("error", "interrupted.")
        return 128 + stopped.args[0]
    except SystemExit:  # click's answer to a reader, such as head, that has closed the pipe
        return 141
    except (InputError, OSError) as error:
        _say("error", error)
    except MemoryError:
        _say("error", "out of memory. Analyse fewer atoms with --only, or use a larger machine.")
    except Exception as error:
        if os.environ.get("RLSANALYSIS_TRACEBACK"):
            raise
        _say("error", f"{type(error).__name__}: {error}. Set RLSANALYSIS_TRACEBACK=1 to see where.")
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return 1
