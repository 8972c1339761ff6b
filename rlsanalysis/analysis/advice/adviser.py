"""Watch the labels that are found, and now and then look for options that would recognise more atoms."""

import functools
import logging
import os
import warnings
from collections.abc import Iterable
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from rlsanalysis.runtime.messages import LOGGER, Message

if TYPE_CHECKING:
    from rlsanalysis.domains.labelled import LabelledFrame

_TOPIC = "options"
# Each look comes after this many times as many frames as the one before, so that 10,000 frames get five looks.
_BACK_OFF = 8
# A smaller fraction of "other" atoms needs no explanation.
_FEW_OTHER = 0.01
# The fractions of "other" atoms that separate crystals with defects, hot crystals and liquids. Each kind has its own
# schedule, so that a long run of one does not put off the first look at another.
_LIMITS_OF_KINDS = (0.5, 0.95)
# A worker of a cluster outlives its runs, and remembers the advisers of this many.
_MOST_REMEMBERED = 64


class Adviser:
    """Looks at results ever more rarely, and speaks once at most.

    All copies that reach one worker process are the same object there, so its tasks share a schedule.
    """

    def __init__(self, *, for_command: bool, identity: bytes | None = None) -> None:
        self._for_command = for_command
        self._identity = identity or os.urandom(16)
        self._schedules = [_Schedule() for _ in range(len(_LIMITS_OF_KINDS) + 1)]
        self.is_silent = False
        """Whether it has spoken, or is not to."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (self._identity, self._for_command, self.is_silent)

    def hear(self, messages: Iterable[Message]) -> None:
        """Stay silent from now on if a copy in a worker has spoken."""
        if any(message.topic == _TOPIC for message in messages):
            self.is_silent = True

    def consider(self, method: Any, labelled: "LabelledFrame", atoms: Any, number: int | None) -> None:
        """Give the hint if a look is due and finds better options."""
        if self.is_silent or labelled.frame.dimensions == 2:
            return
        other = labelled.counts["other"] / max(1, sum(labelled.counts.values()))
        if other < _FEW_OTHER or not LOGGER.isEnabledFor(logging.WARNING):
            return
        kind = sum(other > limit for limit in _LIMITS_OF_KINDS)
        if not self._schedules[kind].is_due():
            return
        advice = self._look(method, labelled, atoms)
        if advice and not self.is_silent:  # another thread may have been quicker
            self.is_silent = True
            subject = "the atoms are" if number is None else f"frame {number} is"
            LOGGER.warning(f"{other:.0%} of {subject} 'other'. {advice}", extra={"topic": _TOPIC})

    def _look(self, method: Any, labelled: "LabelledFrame", atoms: Any) -> str | None:
        """The advice, if there is any. The user did not ask for the trials, so their troubles are not the user's."""
        try:
            with warnings.catch_warnings(action="ignore"):
                from rlsanalysis.analysis.advice.trials import advice_for

                return advice_for(method, labelled, atoms, for_command=self._for_command)
        except Exception:
            LOGGER.debug("A trial of other options failed.", exc_info=True)
            return None


@functools.lru_cache(maxsize=_MOST_REMEMBERED)
def _resident(identity: bytes, for_command: bool) -> Adviser:
    return Adviser(for_command=for_command, identity=identity)


def _arrived(identity: bytes, for_command: bool, is_silent: bool) -> Adviser:
    """What an adviser is unpickled as."""
    adviser = _resident(identity, for_command)
    adviser.is_silent |= is_silent
    return adviser


class _Schedule:
    """Due on the first occasion, and then ever more rarely."""

    def __init__(self) -> None:
        self._n_occasions = 0
        self._next = 1

    def is_due(self) -> bool:
        self._n_occasions += 1
        if self._n_occasions < self._next:
            return False
        self._next *= _BACK_OFF
        return True


@functools.cache
def python_adviser() -> Adviser:
    """The one adviser of all functions, classes and calculators. Each run of a command has its own."""
    return Adviser(for_command=False)


class Advising:
    """A context in which an adviser sees the labels that are found.

    `atoms` is what the frame was made from, which knows the species, and `number` is its place in a trajectory.
    """

    def __init__(self, atoms: Any, number: int | None = None, adviser: Adviser | None = None) -> None:
        self.atoms = atoms
        self.number = number
        self.adviser = adviser or python_adviser()

    def __enter__(self) -> None:
        self._token = _ADVISING.set(self)

    def __exit__(self, *_: object) -> None:
        _ADVISING.reset(self._token)


_ADVISING: ContextVar[Advising | None] = ContextVar("advising", default=None)


def advise(method: Any, labelled: "LabelledFrame") -> None:
    """Show the labels that an `OnLabels` method has found to the adviser, if one is watching."""
    advising = _ADVISING.get()
    if advising is not None:
        advising.adviser.consider(method, labelled, advising.atoms, advising.number)
