"""The command `classify`, which adds a summary to what every method's command does."""

from typing import Any

import click

from rlsanalysis.cli.arguments import flags_for, input_flags, output_flags, take
from rlsanalysis.cli.stream import stream
from rlsanalysis.cli.summary import Summarised
from rlsanalysis.methods.rls import Rls

_SUMMARY_HELP = "Print the coordination numbers, a profile and the coverages of each frame."


@click.command(
    params=[
        *flags_for(Summarised.declared()),
        click.Option(["--summary"], is_flag=True, help=_SUMMARY_HELP),
        *input_flags(),
        *output_flags(),
    ]
)
def classify(summary: bool, **given: Any) -> None:
    options = take(given, Summarised.declared())
    summarised = Summarised(**options)
    method = Rls(**{name: options[name] for name in Rls.declared()})
    if summary:
        stream(summarised, text=summarised.text, **given)
    else:
        stream(method, **given)
