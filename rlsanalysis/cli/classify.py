"""The commands `classify` and `demo`."""

from pathlib import Path
from typing import Any

import click

from rlsanalysis.cli.arguments import CUTOFF, WORDS, common_arguments, together

# Of the sample's seven frames.
_DEMO_TEMPERATURES = (0.005, 0.0152, 0.03, 0.04, 0.047, 0.0554, 0.065)


def percentages(names: list[str]) -> Any:
    """The table's columns for a method that labels atoms."""

    def shown(summary: dict[str, Any]) -> dict[str, Any]:
        return {
            "atoms": sum(summary["counts"].values()),
            **({"cutoff": summary["cutoff"]} if "cutoff" in summary else {}),
            **{name: f"{summary['fractions'][name]:.2%}" for name in (*names, "other")},
            **({"coverage": f"{summary['coverage']['crystal']:.2%}"} if "coverage" in summary else {}),
        }

    return shown


labelling_options = together(
    click.option(
        "--cutoff", type=CUTOFF, default="auto", show_default=True, help="A length, auto, per-frame or adaptive."
    ),
    click.option("--denoise", is_flag=True, help="Take out the thermal motion first, for hot crystals."),
)
structures_option = click.option(
    "--structures", type=WORDS, default="fcc,hcp,bcc,ico", show_default=True, help="Those to look for, or all."
)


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
    summarised, adviser = Summarised.checked(method, axis, n_bins), Adviser(cutoff != "auto")
    if summary:
        stream(summarised, text=summarised.text, watch=adviser, **common)
    else:
        stream(method, shown=percentages(method.options()["structures"]), watch=adviser, **common)


@click.command()
@click.option("-o", "--output", default="rlsanalysis-demo.png", show_default=True, help="Where to save the plot.")
def demo(output: str) -> None:
    """Analyse a small simulation of a melting fcc metal, and plot its fractions."""
    from matplotlib.figure import Figure

    from rlsanalysis.cli.stream import stream
    from rlsanalysis.io.samples import sample
    from rlsanalysis.io.series import stacked
    from rlsanalysis.io.writers.outputs import check_destination
    from rlsanalysis.methods.rls import DEFAULT_STRUCTURES, Rls
    from rlsanalysis.plot import fractions

    summaries = []
    path = sample("emb_melt_fcc")
    check_destination(Path(output), [path])
    click.echo(f"The RLS paper's model metal, heated through T = {', '.join(map(str, _DEMO_TEMPERATURES))}.")
    stream(
        Rls.checked("auto", DEFAULT_STRUCTURES),
        [str(path)],
        shown=percentages(list(DEFAULT_STRUCTURES)),
        watch=lambda job, index, entry: summaries.append(entry.record.summary),
    )
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = fractions(stacked(summaries), x=_DEMO_TEMPERATURES, ax=figure.subplots())
    axes.set(xlabel="Temperature (reduced units)", title="An fcc crystal melts")
    try:
        figure.savefig(output, dpi=150)
    except ValueError as error:  # a suffix that Matplotlib does not know
        raise click.BadParameter(str(error), param_hint="--output") from None
    click.echo(f"Saved the plot to {output}")
