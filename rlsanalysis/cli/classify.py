"""The command `classify`."""

from typing import Any

import click

from rlsanalysis.cli.arguments import common_arguments, labelling_options, structures_option
from rlsanalysis.cli.table import percentages


@click.command()
@labelling_options
@structures_option
@click.option("--keep-positions", is_flag=True, help="With --denoise, write the denoised positions to the outputs.")
@click.option(
    "--summary", is_flag=True, help="Print the coordination numbers, a profile and the coverages of each frame."
)
@click.option("--axis", default="z", show_default=True, help="Of the summary's profile: x, y, z, a, b or c.")
@click.option("--n-bins", type=int, default=20, show_default=True, help="Of the summary's profile.")
@common_arguments
def classify(
    cutoff: Any,
    denoise: bool,
    structures: list[str],
    keep_positions: bool,
    summary: bool,
    axis: str,
    n_bins: int,
    **common: Any,
) -> None:
    """Label each atom with the crystal structure that it sits in.

    FILES is a trajectory, a topology and its trajectory, or several files or a pattern, taken in numeric order.
    """
    from rlsanalysis.cli.advice import Adviser
    from rlsanalysis.cli.stream import stream
    from rlsanalysis.cli.summary import Summarised
    from rlsanalysis.methods.rls import Rls

    method = Rls.checked(cutoff, structures, denoise, keep_positions)
    summarised = Summarised.checked(method, axis, n_bins)
    adviser = Adviser(method, cutoff_was_chosen=cutoff != "auto")
    if summary:
        stream(summarised, text=summarised.text, watch=adviser, **common)
    else:
        stream(method, shown=percentages(method.options()["structures"]), watch=adviser, **common)
