"""An attribute that is computed when it is first used."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class on_first_use(Generic[Value]):
    """Like `functools.cached_property`, without the lock that Python 3.11 shares among all objects of a class.

    With that lock, tiles would wait for each other, and for ever if one is started while the attribute is computed.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, owner: Any, kind: Any = None) -> Value:
        if owner is None:
            return self  # type: ignore[return-value]
        value = self._compute(owner)
        vars(owner)[self._compute.__name__] = value
        return value
