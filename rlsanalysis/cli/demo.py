"""The command `demo`."""

import io
from pathlib import Path

import click
from matplotlib.figure import Figure

from rlsanalysis.cli.stream import stream
from rlsanalysis.io.opening.samples import sample
from rlsanalysis.io.writers.destinations import check_destination, write_whole
from rlsanalysis.io.writers.series import stacked
from rlsanalysis.methods.rls import Rls
from rlsanalysis.plot import fractions

# Of the sample's seven frames.
_DEMO_TEMPERATURES = (0.005, 0.0152, 0.03, 0.04, 0.047, 0.0554, 0.065)


@click.command()
@click.option("-o", "--output", default="rlsanalysis-demo.png", show_default=True, help="Where to save the plot.")
def demo(output: str) -> None:
    summaries = []
    path = sample("emb_melt_fcc")
    figure = Figure(figsize=(6, 4), layout="constrained")
    target = Path(output).expanduser()
    if not target.suffix and not target.is_dir():
        target = target.with_suffix(".png")
    check_destination(target, [path], "image")
    format = target.suffix.lower().removeprefix(".")
    formats = figure.canvas.get_supported_filetypes()
    if format not in formats:
        message = f"Format {format!r} is not supported. End the name in one of {', '.join(formats)}."
        raise click.BadParameter(message, param_hint="--output")
    click.echo(f"The RLS paper's model metal, heated through T = {', '.join(map(str, _DEMO_TEMPERATURES))}.")
    stream(Rls(), [str(path)], watch=lambda job, index, entry: summaries.append(entry.record.summary))
    axes = fractions(stacked(summaries), x=_DEMO_TEMPERATURES, ax=figure.subplots())
    axes.set(xlabel="Temperature (reduced units)", title="An fcc crystal melts")
    image = io.BytesIO()
    figure.savefig(image, format=format, dpi=150)
    write_whole(target, image.getvalue())
    click.echo(f"Saved the plot to {target}")
