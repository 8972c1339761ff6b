"""Write declared options, and a method's references, into the docstrings of its public names."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from rlsanalysis.options.declaration import Option, Options
from rlsanalysis.options.shared import CONFIGURATION, SHARED, TRAJECTORY

Public = TypeVar("Public", bound=Callable[..., Any])

_WIDTH = 110
_ANY_HEADING = re.compile(r"^\w[\w ]*\n-{3,}$", re.MULTILINE)
_EXAMPLES_HEADING = re.compile(r"^Examples\n-{3,}$", re.MULTILINE)

#: For each function and class that `documented` has seen, the declaration of each of its parameters.
DECLARATIONS: dict[Callable[..., Any], dict[str, Option]] = {}


def documented(options: type[Options] = Options) -> Callable[[Public], Public]:
    """Add the sections Parameters and References to the docstring of a function or a class.

    Each parameter in its signature must be one of `options`, a shared option, or `atoms`. The references are those
    of `options`, if it is a method that has some.
    """

    def add_sections(public: Public) -> Public:
        known = {**SHARED, **options.declared(), "atoms": TRAJECTORY if inspect.isclass(public) else CONFIGURATION}
        signature = inspect.signature(public.__init__ if inspect.isclass(public) else public)
        parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "self"]
        DECLARATIONS[public] = {parameter.name: known[parameter.name] for parameter in parameters}
        if public.__doc__ is None:  # as it is under python -OO
            return public
        text = inspect.cleandoc(public.__doc__)
        entries = [_entry(parameter, known[parameter.name]) for parameter in parameters]
        text = _inserted(text, _ANY_HEADING, "Parameters", "\n".join(entries))
        references: Iterable[str] = getattr(options, "references", ())
        if references:
            paragraphs = [textwrap.fill(reference, _WIDTH, break_on_hyphens=False) for reference in references]
            text = _inserted(text, _EXAMPLES_HEADING, "References", "\n\n".join(paragraphs))
        public.__doc__ = text + "\n"
        return public

    return add_sections


def with_parameters(options: dict[str, Option]) -> Callable[[Public], Public]:
    """Add the section Parameters to the docstring of a class that takes these options as ``**options``."""

    def add_section(public: Public) -> Public:
        if public.__doc__ is not None:
            keyword = inspect.Parameter.KEYWORD_ONLY
            parameters = [inspect.Parameter(name, keyword, default=option.default) for name, option in options.items()]
            entries = [_entry(parameter, options[parameter.name]) for parameter in parameters]
            public.__doc__ = _inserted(inspect.cleandoc(public.__doc__), _ANY_HEADING, "Parameters", "\n".join(entries))
        return public

    return add_section


def _entry(parameter: inspect.Parameter, option: Option) -> str:
    """One parameter, in NumPy's style."""
    name = parameter.name
    kind = option.kind.description
    if parameter.kind is parameter.VAR_POSITIONAL:
        name = f"*{name}"
    elif parameter.default is not parameter.empty:
        kind += ", optional" if option.default is None else f", default {option.default!r}"
    indent = " " * 4
    help = textwrap.fill(option.help, _WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False)
    return f"{name} : {kind}\n{help}"


def _inserted(text: str, before: re.Pattern[str], heading: str, body: str) -> str:
    """A docstring with one more section, before the first heading that matches or else at the end."""
    section = f"{heading}\n{'-' * len(heading)}\n{body}"
    match = before.search(text)
    if match is None:
        return f"{text}\n\n{section}"
    return f"{text[: match.start()]}{section}\n\n{text[match.start() :]}"
