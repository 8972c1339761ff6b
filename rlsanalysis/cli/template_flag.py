"""The flag --template, which adds to the value of --structures."""

import os
from typing import Any

import click

_HELP = (
    "Also look for the crystal whose unit cell is in this file, such as a CIF. It may be repeated. To say which "
    "species sit on each sublattice, write FILE:Ni=1+2,Al=3, with a file or the name of a built-in template."
)
_TEMPLATES = "rlsanalysis.templates"


def with_template_flag(structures: click.Option) -> list[click.Parameter]:
    """The flag --structures, changed to take in the templates, and the flag for those."""
    structures.callback = _with_templates
    template = click.Option(
        ["--template"], metavar="FILE", multiple=True, is_eager=True, expose_value=False, callback=_keep, help=_HELP
    )
    return [structures, template]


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
