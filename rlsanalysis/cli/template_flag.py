"""Templates on the command line: --template, which adds to --structures, and a file as the value of --structure."""

import os
from typing import Any

import click

from rlsanalysis.structures import BUILT_IN

_HELP = (
    "Also look for the crystal whose unit cell is in this file, such as a CIF. It may be repeated. To say which "
    "species sit on each sublattice, add them to the file or to a built-in name, as in l12:Ni=1+2,Al=3."
)
_TEMPLATES = "rlsanalysis.templates"


def with_template_flag(structures: click.Option) -> list[click.Parameter]:
    """The flag --structures, changed to take in the templates, and the flag for those."""
    structures.callback = _with_templates
    template = click.Option(
        ["--template"], metavar="FILE", multiple=True, is_eager=True, expose_value=False, callback=_keep, help=_HELP
    )
    return [structures, template]


def taking_a_file(structure: click.Option) -> click.Option:
    """The flag --structure, changed to make a template of anything that is not a structure's name."""
    structure.callback = _name_or_template
    return structure


def _name_or_template(context: click.Context, parameter: click.Parameter, text: str) -> Any:
    is_known = text.lower() == "auto" or any(text.lower() == row.name for row in BUILT_IN)
    is_name = is_known or (text.isidentifier() and not os.path.exists(text))  # perhaps a misspelt one
    return text if is_name else _template(text)


def _keep(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> None:
    context.meta[_TEMPLATES] = texts


def _with_templates(context: click.Context, parameter: click.Parameter, names: list[str]) -> list[Any]:
    return [*names, *map(_template, context.meta.pop(_TEMPLATES, ()))]


def _template(text: str) -> Any:
    """From FILE, or from FILE:SUBLATTICE=SPECIES+SPECIES,..."""
    from rlsanalysis.template import Template

    source, _, assignments = text.rpartition(":")
    if not source or "=" not in assignments or os.path.exists(text):
        return Template(text)
    pairs = (assignment.partition("=") for assignment in assignments.split(","))
    return Template(source, species={sublattice: species.split("+") for sublattice, _, species in pairs})
