"""The subcommands of `rlsanalysis`."""

import click

from rlsanalysis._version import __version__
from rlsanalysis.cli import domains, order
from rlsanalysis.cli.classify import classify
from rlsanalysis.cli.demo import demo
from rlsanalysis.cli.voronoi import voronoi


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="rlsanalysis")
def commands() -> None:
    """Tell which crystal structure each atom of a simulation sits in."""


for _command in (classify, demo, *order.COMMANDS, voronoi, *domains.COMMANDS):
    commands.add_command(_command)
