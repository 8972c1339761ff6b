"""Let several methods share the work that they have in common on one frame, such as denoising it."""

import contextlib
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

from rlsanalysis.frame import Frame

Result = TypeVar("Result")


class _Shared(NamedTuple):
    """A frame, and the results of the work that has been done on it."""

    frame: Frame
    results: dict[Hashable, Any]


_SHARED: ContextVar[_Shared | None] = ContextVar("shared", default=None)


@contextlib.contextmanager
def sharing(frame: Frame) -> Iterator[None]:
    """Make `once` remember its results for this frame. All who ask for them must have the same selection."""
    token = _SHARED.set(_Shared(frame, {}))
    try:
        yield
    finally:
        _SHARED.reset(token)


def once(work: Callable[..., Result], frame: Frame, *arguments: Any, key: Hashable = None) -> Result:
    """Call ``work(frame, *arguments)`` or, while the frame is shared, return the earlier result if there is one.

    Calls count as the same if they have the same function, whatever their arguments, or else the same `key`.
    A result may be handed to several methods, so none may change it.
    """
    shared = _SHARED.get()
    if shared is None or shared.frame is not frame:
        return work(frame, *arguments)
    if key is None:
        key = work
    if key not in shared.results:
        shared.results[key] = work(frame, *arguments)
    return shared.results[key]
