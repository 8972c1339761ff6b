"""What an option is, and how a dataclass declares one."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple


def _unchecked(name: str, value: Any) -> Any:
    return value


class Kind(NamedTuple):
    """The values that an option takes, in Python and on the command line. `kinds` has the usual ones."""

    description: str
    """The type as a docstring states it, such as "float or None"."""
    check: Callable[[str, Any], Any] = _unchecked
    """Takes the option's name and a value. Returns the value in its standard form, or raises `InputError`."""
    parse: Callable[[str], Any] | None = None
    """Turns the text after a flag into a value, or raises ValueError.

    `bool` makes a flag that takes no text, and None keeps the option off the command line.
    """
    metavar: str | None = None
    """What stands for that text in the command's help."""
    spelling: str | None = None
    """Examples of that text."""


class Option(NamedTuple):
    """All that is to be said about one option."""

    default: Any
    kind: Kind
    help: str
    """Whole sentences, which suit both a docstring and the command's help."""


def option(default: Any, kind: Kind, help: str) -> Any:
    """Declare a field of an `Options` dataclass."""
    return dataclasses.field(default=default, metadata={"option": Option(default, kind, help)})


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """A set of options, as fields that `option` declares. Every instance has been checked."""

    @classmethod
    def declared(cls) -> dict[str, Option]:
        """The options by name, with the inherited ones first."""
        return {field.name: field.metadata["option"] for field in dataclasses.fields(cls) if "option" in field.metadata}

    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            object.__setattr__(self, name, declared.kind.check(name, getattr(self, name)))
        for name, value in self.check_together().items():
            object.__setattr__(self, name, value)

    def check_together(self) -> dict[str, Any]:
        """Refuse options that contradict each other, and return new values for those that others imply."""
        return {}
