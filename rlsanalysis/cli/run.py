"""The command `run`, which applies several methods in one pass."""

import shlex
from typing import Any

import click

from rlsanalysis.analysis.combining.combination import combine
from rlsanalysis.cli.arguments import flags_for, input_flags, output_flags, with_reference_read
from rlsanalysis.cli.commands import COMMANDS, method_of
from rlsanalysis.cli.stream import stream
from rlsanalysis.errors import InputError
from rlsanalysis.method import Method

_EXAMPLE = '-m "classify --denoise" -m "steinhardt --degrees 6" -m voronoi'
_METHOD_HELP = (
    f"A method's command and its options, in quotes. Repeat it, as in {_EXAMPLE}. With a name, as in "
    '-m "averaged=steinhardt --average", all of its results start with that name.'
)


class _Run(click.Command):
    """Explains the likeliest mistake, which is to leave out the quotes."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            message = f"{error.format_message()} A method's options go in quotes with it, as in {_EXAMPLE}."
            raise click.UsageError(message, ctx) from None


@click.command(
    cls=_Run,
    params=[
        click.Option(["-m", "--method", "methods"], metavar="TEXT", multiple=True, required=True, help=_METHOD_HELP),
        *input_flags(),
        *output_flags(),
    ],
)
def run(methods: tuple[str, ...], **given: Any) -> None:
    stream(combine(_parsed(text, given) for text in methods), **given)


def _parsed(text: str, given: dict[str, Any]) -> tuple[str | None, Method]:
    """The name, if there is one, and the method, from text such as "hot=classify --denoise"."""
    before, _, after = text.partition("=")
    has_name = "=" in text and len(before.split()) <= 1  # as opposed to "cnp --cutoff=3"
    try:
        command, *words = shlex.split(after if has_name else text) or [""]
    except ValueError as error:
        raise click.UsageError(f"-m {text!r} cannot be read: {error}.") from None
    method_class = method_of(command)
    if method_class is None:
        choices = ", ".join(name for name in COMMANDS if method_of(name))
        raise click.UsageError(f"-m {text!r} does not start with a method. The methods are {choices}.")
    options = _options(command, method_class, words)
    try:
        method = method_class(**with_reference_read(options, given))
    except InputError as error:
        raise InputError(f"In -m {text!r}: {error}") from None
    return (before.strip() if has_name else None), method


def _options(command: str, method_class: type[Method], words: list[str]) -> dict[str, Any]:
    """The values of a method's own flags."""
    outer = click.get_current_context()
    parser = click.Command(command, params=flags_for(method_class.declared()), help=COMMANDS[command].summary)
    try:
        return parser.make_context(f"-m {command}", words, parent=outer).params
    except click.NoSuchOption as error:
        if any(error.option_name in (*flag.opts, *flag.secondary_opts) for flag in outer.command.params):
            message = f"{error.option_name} applies to all methods, so give it outside the quotes of -m."
            raise click.UsageError(message, outer) from None
        raise
