"""The commands `grains`, `planar-faults` and `report`."""

from typing import Any

import click

from rlsanalysis.cli.arguments import common_arguments, input_arguments, labelling_options, structures_option


@click.command()
@labelling_options
@click.option("--max-misorientation", type=float, default=4.0, show_default=True, help="Within a grain, in degrees.")
@click.option("--min-size", type=int, default=20, show_default=True, help="Crystalline atoms that a grain needs.")
@common_arguments
def grains(cutoff: Any, denoise: bool, max_misorientation: float, min_size: int, **common: Any) -> None:
    """Grains, and each atom's lattice orientation."""
    from rlsanalysis.cli.stream import stream
    from rlsanalysis.methods.microstructure import GrainSearch, on_lattices

    stream(GrainSearch.checked(on_lattices(cutoff, denoise), max_misorientation, min_size), **common)


@click.command("planar-faults")
@labelling_options
@click.option("--min-size", type=click.IntRange(1), default=10, show_default=True, help="Atoms that a plane needs.")
@common_arguments
def planar_faults(cutoff: Any, denoise: bool, min_size: int, **common: Any) -> None:
    """Stacking faults, twin planes and bulk hcp in fcc."""
    from rlsanalysis.cli.stream import stream
    from rlsanalysis.methods.microstructure import FaultSearch, on_lattices

    def shown(summary: dict[str, Any]) -> dict[str, Any]:
        atoms = {f"{name}_atoms": count for name, count in summary["counts"].items() if name != "none"}
        return {**{f"{name}_planes": count for name, count in summary["n_planes"].items()}, **atoms}

    stream(FaultSearch(on_lattices(cutoff, denoise), min_size), shown=shown, **common)


@click.command()
@labelling_options
@structures_option
@click.option("--axis", default="z", show_default=True, help="Of the profile: x, y, z, a, b or c.")
@click.option("--detail", type=int, metavar="FRAME", help="The frame to show in detail.  [default: the last]")
@click.option("-o", "--output", default="report.html", show_default=True, help="The page to write.")
@input_arguments
def report(
    cutoff: Any, denoise: bool, structures: list[str], axis: str, detail: int | None, output: str, **inputs: Any
) -> None:
    """Write one self-contained HTML page of figures and tables."""
    from rlsanalysis.cli.report import write_report
    from rlsanalysis.methods.rls import Rls

    write_report(Rls.checked(cutoff, structures, denoise), axis, detail, output, **inputs)
    click.echo(f"Saved the report to {output}")


COMMANDS = (grains, planar_faults, report)
