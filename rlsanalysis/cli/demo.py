"""The command `demo`."""

from pathlib import Path

import click

from rlsanalysis.cli.table import percentages

# Of the sample's seven frames.
_DEMO_TEMPERATURES = (0.005, 0.0152, 0.03, 0.04, 0.047, 0.0554, 0.065)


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
