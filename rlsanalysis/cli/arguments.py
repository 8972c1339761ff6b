"""The arguments that the analysis commands share."""

import functools
import re
from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _converter(name: str, convert: Callable[[str], Any], example: str, keep_case: bool = False) -> click.ParamType:
    class Converter(click.ParamType):
        def convert(self, value: Any, param: Any, ctx: Any) -> Any:
            try:
                return (
                    convert(value.strip() if keep_case else value.strip().lower()) if isinstance(value, str) else value
                )
            except (ValueError, KeyError, TypeError):
                self.fail(f"{value!r}. Write it as {example}.", param, ctx)

    Converter.name = name
    return Converter()


def _words(text: str) -> list[str]:
    return re.split(r"[,\s]+", text)


def _pbc(text: str) -> tuple[bool, ...]:
    truth = {**dict.fromkeys(("t", "true", "1", "p", "pp"), True), **dict.fromkeys(("false", "none", "0"), False)}
    truth.update(dict.fromkeys(("f", "ff", "s", "ss", "m", "mm"), False))
    if re.fullmatch("[xyz]{1,3}", text):
        return tuple(axis in text for axis in "xyz")
    words = [text] * 3 if text in truth else _words(text) if len(text) > 3 else list(text)
    a, b, c = (truth[word] for word in words)
    return a, b, c


def _frames(text: str) -> slice | list[int]:
    if ":" in text:
        return slice(*(int(part) if part else None for part in text.split(":")))
    return [int(word) for word in _words(text)]


def _length_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _count_or_none(text: str) -> int | None:
    return None if text in ("none", "null") else int(text)


CUTOFF = _converter("LENGTH", _length_or_word, "a length")
WORDS = _converter("NAMES", _words, "fcc,hcp")
INTEGERS = _converter("N,N,...", lambda text: [int(word) for word in _words(text)], "4,6")
COUNT_OR_NONE = _converter("N", _count_or_none, "12 or none")
COUNT_K_OR_NONE = _converter("N", lambda text: text if text == "k" else _count_or_none(text), "6, k or none")
RADII = _converter(
    "NAME=R,...",
    lambda text: {name: float(r) for name, r in (word.split("=") for word in _words(text))},
    "Cu=1.28,Zr=1.6",
    True,
)

_INPUT: list[Decorator] = [
    click.argument("files", nargs=-1, required=True),
    click.option("--select", metavar="TEXT", help="Report on these atoms only, as in 'type 1'. All remain neighbours."),
    click.option("--only", metavar="TEXT", help="Ignore all other atoms, as neighbours too: 'name O' for ice."),
    click.option(
        "--frames",
        type=_converter("START:STOP:STEP", _frames, "::10, 5:20, -1 or 0,4,7"),
        help="A slice or a list of frames, counted from 0.",
    ),
    click.option("--format", metavar="NAME", help="The format, if neither content nor name tells it."),
    click.option(
        "--pbc",
        type=_converter("FLAGS", _pbc, "TTF, 'p p s', xy or none"),
        help="The periodic directions, as in TTF, xy or none.",
    ),
    click.option(
        "--cell",
        type=_converter("NUMBERS", lambda text: [float(word) for word in _words(text)], "40,40,60"),
        help="1 or 3 lengths, 3 lengths and 3 angles, or 9 components, separated by commas.",
    ),
    click.option(
        "--dimensions",
        type=click.IntRange(2, 3),
        metavar="2|3",
        help="2 for a layer in the xy plane, with no neighbours along z.  [default: as the file states or implies]",
    ),
    click.option("--threads", "--n-threads", "n_threads", type=int, help="Threads to use.  [default: all cores]"),
    click.option(
        "--progress/--no-progress", default=None, help="A progress bar.  [default: on a terminal, after a second]"
    ),
]
_OUTPUT: list[Decorator] = [
    click.option(
        "-o",
        "--output",
        "outputs",
        metavar="FILE",
        multiple=True,
        help="Write atoms (.dump, .xyz), the time series (.csv) or everything (.npz). May be repeated.",
    ),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object a frame instead of the table."),
    click.option("--scheduler", metavar="ADDRESS", help="Spread the frames over this dask cluster."),
]


def together(*decorators: Decorator) -> Decorator:
    """Several options as one, listed in this order."""
    return lambda command: functools.reduce(
        lambda wrapped, decorator: decorator(wrapped), reversed(decorators), command
    )


input_arguments, common_arguments = together(*_INPUT), together(*_INPUT, *_OUTPUT)
labelling_options = together(
    click.option(
        "--cutoff", type=CUTOFF, default="auto", show_default=True, help="A length, auto, per-frame or adaptive."
    ),
    click.option("--denoise", is_flag=True, help="Take out the thermal motion first, for hot crystals."),
)
structures_option = click.option(
    "--structures", type=WORDS, default="fcc,hcp,bcc,ico", show_default=True, help="Those to look for, or all."
)
