"""The commands `structures` and `identify`."""

import json
from typing import Any

import click

from rlsanalysis.cli.arguments import input_flags
from rlsanalysis.cli.hints import hints_printed
from rlsanalysis.cli.terminal import printable
from rlsanalysis.cli.whole_frames import job_on_whole_frames
from rlsanalysis.io.arguments.species import with_species
from rlsanalysis.matching.library import LIBRARY, unit_cells
from rlsanalysis.methods.identify import Present, identify
from rlsanalysis.methods.rls import Rls
from rlsanalysis.structures import BUILT_IN, Structure

_STANDARD = {
    "fcc": "Face-centred cubic",
    "hcp": "Hexagonal close-packed",
    "bcc": "Body-centred cubic",
    "ico": "The centre of an icosahedron",
    "sc": "Simple cubic, and rock salt",
    "cubic_diamond": "Cubic diamond, and zinc blende",
    "hex_diamond": "Hexagonal diamond, wurtzite and ice Ih",
}
# A smaller fraction of the atoms can be an accident, and is not suggested for --structures.
_WORTH_SUGGESTING = 0.01


@click.command()
def list_structures() -> None:
    click.echo(f"{'label':>5}  {'name':<14} {'sublattices':<12} description")
    for row in BUILT_IN:
        if row.label == Structure.OTHER:
            continue
        sublattices = ",".join(dict.fromkeys(unit_cells(row.name)[0].species)) if row.is_template else "-"
        description = LIBRARY[row.name].description if row.is_template else _STANDARD[row.name]
        click.echo(f"{row.label:5}  {row.name:<14} {sublattices:<12} {description}")


@click.command(params=[*input_flags(), click.Option(["--json", "as_json"], is_flag=True, help="Print JSON instead.")])
@hints_printed()
def identify_structures(as_json: bool, **given: Any) -> None:
    method = Rls(cutoff="adaptive", structures=BUILT_IN[1:])
    job = job_on_whole_frames(method, given)
    job.settle()
    indices = job.indices[-1:] if given["frames"] is None else job.indices
    for index in indices:
        snapshot, selected = job.atoms(index)
        frame = with_species(snapshot.frame(), snapshot, method)
        present, n_judged = identify(frame, selected, job.n_threads)
        number = job.source.numbers[index]
        if as_json:
            structures = [structure._asdict() for structure in present]
            click.echo(json.dumps({"frame": number, "n_atoms": n_judged, "present": structures}))
        else:
            click.echo(f"Frame {number}: {n_judged} of its {frame.n_atoms} atoms were examined.")
            if n_judged:
                _print_table(present)


def _print_table(present: list[Present]) -> None:
    if present:
        click.echo(f"{'structure':<14}{'fraction':>9}{'misfit':>8}  species on each sublattice")
    for structure in present:
        misfit = "-" if structure.misfit is None else f"{structure.misfit:.3f}"
        species = ",".join(f"{sublattice}={'+'.join(names)}" for sublattice, names in structure.species.items())
        species = printable(species, "?")
        click.echo(f"{structure.name:<14}{structure.fraction:9.2%}{misfit:>8}  {species}".rstrip())
    crystals = [structure for structure in present if structure.name != "ico"]
    names = [structure.name for structure in crystals if structure.fraction >= _WORTH_SUGGESTING]
    if names:
        denoise = " --denoise" if set(names) & _STANDARD.keys() else ""
        click.echo(f"To label every atom, run classify with --structures {','.join(names)}{denoise}")
    else:
        click.echo("No built-in crystal was found. If there is one, give its unit cell to classify with --template.")
