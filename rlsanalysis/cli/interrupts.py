"""Turn Ctrl-C and SIGTERM into an exception that reaches the top of the command, wherever they strike.

Python raises a signal's exception in whatever code happens to be running. In a callback from LLVM or in a finaliser
it is printed and dropped, and an import may swallow it or wrap it in another. So the signal is remembered, and its
exception is raised again and again until the command is on its way out.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, Self

from rlsanalysis.runtime.numba_internals import before_each_pass

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SECONDS_BETWEEN_REMINDERS = 0.01


class Stopped(BaseException):
    """A signal, raised so that the outputs are closed on the way out."""


class Interrupts:
    """A context in which a signal raises `Stopped`. Afterwards, `number` tells whether one came."""

    def __init__(self) -> None:
        self.number: int | None = None
        self._handlers: dict[int, Any] = {}
        self._unraisable_hook = sys.unraisablehook
        self._is_over = threading.Event()
        self._reminders = threading.Thread(target=self._remind, daemon=True)
        self._is_reminder = False
        self._allow_compilations: Callable[[], None] | None = None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            sys.unraisablehook = self._report_unraisable
            for number in _SIGNALS:
                self._handlers[number] = signal.signal(number, self._on_signal)
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over.set()
        if self._reminders.is_alive():
            self._reminders.join()
        if self._allow_compilations:
            self._allow_compilations()
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        sys.unraisablehook = self._unraisable_hook

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        is_reminder = self._is_reminder
        self._is_reminder = False
        if self.number is None:
            self.number = number
            if not self._is_over.is_set():
                self._allow_compilations = before_each_pass(_stop_compilation)
                self._reminders.start()
        if self._is_over.is_set() or _must_not_raise_in(frame):
            return
        if is_reminder and _is_stopping():
            return
        raise Stopped

    def _remind(self) -> None:
        """Repeat the signal until the context ends."""
        assert self.number is not None
        while not self._is_over.wait(_SECONDS_BETWEEN_REMINDERS):
            self._is_reminder = True
            _thread.interrupt_main(signal.Signals(self.number))

    def _report_unraisable(self, unraisable: Any) -> None:
        """After a signal, finalisers trip over half-built objects, which is not worth a traceback."""
        if self.number is None:
            self._unraisable_hook(unraisable)


def _must_not_raise_in(frame: FrameType | None) -> bool:
    """Whether this module's own code is running, or LLVM's, which an exception would leave in a broken state."""
    while frame is not None:
        module = str(frame.f_globals.get("__name__"))
        if module == __name__ or module.startswith("llvmlite.binding"):
            return True
        frame = frame.f_back
    return False


def _is_stopping() -> bool:
    """Whether the code that is running is cleaning up after `Stopped`."""
    error = sys.exception()
    while error is not None:
        if isinstance(error, Stopped):
            return True
        error = error.__context__
    return False


def _stop_compilation() -> None:
    """Make Numba give up at its next step in any thread, since signals reach only the main one."""
    raise Stopped
