"""The command `demo`."""

import io
from pathlib import Path

import click
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rlsanalysis.cli.stream import stream
from rlsanalysis.io.opening.samples import sample
from rlsanalysis.io.writers.destinations import check_destination, write_whole
from rlsanalysis.io.writers.series import stacked
from rlsanalysis.methods.rls import Rls
from rlsanalysis.plot import fractions

# Of the sample's seven frames.
_DEMO_TEMPERATURES = (0.005, 0.0152, 0.03, 0.04, 0.047, 0.0554, 0.065)
_CONCLUSION = (
    "Thermal motion hides the hot crystal from the published method. With denoising it stays fcc until it melts,\n"
    "so use --denoise, or denoise=True in Python, for anything warm."
)


@click.command()
@click.option("-o", "--output", default="rlsanalysis-demo.png", show_default=True, help="Where to save the plot.")
def demo(output: str) -> None:
    path = sample("emb_melt_fcc")
    figure = Figure(figsize=(9, 4), layout="constrained")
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
    left, right = figure.subplots(1, 2, sharey=True)
    _show(Rls(denoise=True), path, "With denoising (--denoise)", left)
    _show(Rls(), path, "The published method (the default)", right)
    right.set_ylabel("")
    figure.suptitle("An fcc crystal is heated until it melts")
    click.echo(f"\n{_CONCLUSION}")
    image = io.BytesIO()
    figure.savefig(image, format=format, dpi=150)
    write_whole(target, image.getvalue())
    click.echo(f"Saved the plot of both to {target}")


def _show(method: Rls, path: Path, title: str, ax: Axes) -> None:
    """Print the table of one method, and draw its fractions."""
    summaries = []
    click.echo(f"\n{title}")
    stream(method, [str(path)], advises=False, watch=lambda job, index, entry: summaries.append(entry.record.summary))
    fractions(stacked(summaries), x=_DEMO_TEMPERATURES, coverage=False, ax=ax)
    ax.set(xlabel="Temperature (reduced units)", title=title)
    ax.legend(frameon=False, loc="center left")
