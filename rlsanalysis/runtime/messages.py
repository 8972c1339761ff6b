"""Give each hint once in a run, and bring the hints and warnings of worker processes back to the user.

A hint is a record of the logger "rlsanalysis". Unlike a warning, it cannot be turned into an exception. Hints whose
wording varies from frame to frame name a common topic, as in ``LOGGER.warning(text, extra={"topic": "shells"})``.
"""

import contextlib
import inspect
import logging
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

from rlsanalysis.errors import InputWarning

LOGGER = logging.getLogger("rlsanalysis")
#: Whether to spend time on looking for hints. On small frames that is noticeable, so a run does it now and then.
HINTS_ARE_DUE = ContextVar("hints_are_due", default=True)
_FRAMES_PER_LOOK = 16
_GIVEN_IN_PROCESS: set[str] = set()


class Message(NamedTuple):
    """A hint or an InputWarning, in a form that can be sent between processes."""

    text: str
    topic: str | None
    """None for a warning."""


def warn_caller(text: str) -> None:
    """Give an InputWarning that points at the user's own line of code, however deep in the package this is."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(("rlsanalysis.", "MDAnalysis.")):
        frame = frame.f_back
        level += 1
    warnings.warn(text, InputWarning, stacklevel=level)


def hint_once(text: str) -> None:
    """Give a hint once in each run, and outside runs once in the process, where a loop of calls would repeat it."""
    is_in_run = bool(LOGGER.filters)  # those of `hints_once` or `collected`, which see to repeats themselves
    if is_in_run or text not in _GIVEN_IN_PROCESS:
        _GIVEN_IN_PROCESS.add(text)
        LOGGER.warning(text)


def _topic_of(record: logging.LogRecord) -> str:
    return getattr(record, "topic", None) or record.getMessage()


@contextlib.contextmanager
def hints_once() -> Iterator[None]:
    """Let through only the first hint on each topic that this thread gives."""
    thread = threading.get_ident()
    topics: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        if threading.get_ident() != thread:
            return True
        if _topic_of(record) in topics:
            return False
        topics.add(_topic_of(record))
        return True

    LOGGER.addFilter(is_new)
    try:
        yield
    finally:
        LOGGER.removeFilter(is_new)


@contextlib.contextmanager
def at_frame_of_run(n_frames_before: int) -> Iterator[None]:
    """Set `HINTS_ARE_DUE` for one frame: true for a run's first, and then at intervals."""
    token = HINTS_ARE_DUE.set(n_frames_before % _FRAMES_PER_LOOK == 0)
    try:
        yield
    finally:
        HINTS_ARE_DUE.reset(token)


class _Collector:
    """Diverts the messages of the threads that ask for it.

    The state of the warnings module belongs to the whole process, and a dask worker runs several tasks at once.
    So the first thread to start changes that state, and the last to finish restores it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._lists: dict[int, list[Message]] = {}
        self._restore = contextlib.ExitStack()
        self._show_as_usual = warnings.showwarning

    def start(self, messages: list[Message]) -> None:
        with self._lock:
            if not self._lists:
                self._restore.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always", InputWarning)
                self._show_as_usual = warnings.showwarning
                warnings.showwarning = self._show_warning
                LOGGER.filters.insert(0, self._passes)
                self._restore.callback(LOGGER.removeFilter, self._passes)
            self._lists[threading.get_ident()] = messages

    def stop(self) -> None:
        with self._lock:
            del self._lists[threading.get_ident()]
            if not self._lists:
                self._restore.close()

    def _kept(self, message: Message) -> bool:
        """Keep a message if this thread is collecting them, and tell whether it is."""
        messages = self._lists.get(threading.get_ident())
        if messages is None:
            return False
        if message not in messages:
            messages.append(message)
        return True

    def _show_warning(self, message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, InputWarning) and self._kept(Message(str(message), None)):
            return
        self._show_as_usual(message, category, *where, **more)

    def _passes(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            return True
        return not self._kept(Message(record.getMessage(), _topic_of(record)))


_COLLECTOR = _Collector()


@contextlib.contextmanager
def collected() -> Iterator[list[Message]]:
    """Gather this thread's hints and InputWarnings in a list, for `replay`, instead of showing them."""
    messages: list[Message] = []
    _COLLECTOR.start(messages)
    try:
        yield messages
    finally:
        _COLLECTOR.stop()


def replay(messages: Iterable[Message]) -> None:
    """Give each distinct message as if it had arisen here."""
    for text, topic in dict.fromkeys(messages):
        if topic is None:
            warn_caller(text)
        else:
            LOGGER.warning(text, extra={"topic": topic})
