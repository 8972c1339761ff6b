"""Turn declared options into flags, and the flags that only commands have."""

from collections.abc import Iterable, Mapping
from typing import Any

import click

from rlsanalysis.cli.template_flag import taking_a_file, with_template_flag
from rlsanalysis.options.declaration import Kind, Option
from rlsanalysis.options.shared import SHARED

_MORE_SPELLINGS = {"n_threads": ["--threads"]}


class _Parsed(click.ParamType):
    """A kind's parser, with click's message for text that it cannot read."""

    def __init__(self, kind: Kind) -> None:
        self.name = kind.metavar or "TEXT"
        self._kind = kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        assert self._kind.parse is not None
        try:
            return self._kind.parse(value.strip())
        except (ValueError, TypeError):
            self.fail(f"{value!r}. Write it as {self._kind.spelling or self._kind.description}.", param, ctx)


def flag_for(name: str, option: Option) -> click.Option:
    """The flag that sets an option: --min-size for min_size, and both -k and --k for k."""
    spellings = [*_MORE_SPELLINGS.get(name, []), "--" + name.replace("_", "-")]
    if len(name) == 1:
        spellings.insert(0, f"-{name}")
    kind = option.kind
    if kind.parse is bool and option.default:
        both_ways = f"{spellings[-1]}/--no-{spellings[-1].removeprefix('--')}"
        return click.Option([both_ways, name], default=True, show_default=True, help=option.help)
    if kind.parse is bool:
        return click.Option([*spellings, name], is_flag=True, help=option.help)
    default = option.default
    if isinstance(default, tuple):
        default = ",".join(map(str, default))
    return click.Option(
        [*spellings, name],
        type=kind.parse if kind.parse in (int, float, str) else _Parsed(kind),
        default=default,
        show_default=True,
        metavar=kind.metavar,
        help=f"{option.help} For example: {kind.spelling}." if kind.spelling else option.help,
    )


def flags_for(options: Mapping[str, Option], names: Iterable[str] | None = None) -> list[click.Parameter]:
    """The flags of some options or, by default, of all that can be written as text."""
    if names is None:
        names = [name for name, option in options.items() if option.kind.parse]
    flags: list[click.Parameter] = []
    for name in names:
        flag = flag_for(name, options[name])
        if name == "structures":
            flags += with_template_flag(flag)
        else:
            flags.append(taking_a_file(flag) if name == "structure" else flag)
    return flags


def input_flags() -> list[click.Parameter]:
    """The files to analyse, and how to read them."""
    only_help = "Ignore all atoms but these, as neighbours too. For ice, give 'name O'."
    progress_help = "Show a progress bar. By default it appears on a terminal, after a second."
    return [
        click.Argument(["files"], nargs=-1, required=True),
        *flags_for(SHARED, ["select"]),
        click.Option(["--only"], metavar="TEXT", help=only_help),
        *flags_for(SHARED, ["frames", "format", "pbc", "cell", "dimensions", "n_threads"]),
        click.Option(["--progress/--no-progress"], default=None, help=progress_help),
    ]


def output_flags() -> list[click.Parameter]:
    """Where the results of a stream of frames go, and where they are computed."""
    output_help = (
        "Write the atoms (.dump, .xyz), the time series (.csv), dislocation lines (.ca) or everything (.npz). It may "
        "be repeated."
    )
    scheduler_help = "Spread the frames, or the tiles of large frames, over this dask cluster."
    scratch_help = (
        "The folder for the temporary files of tiles, which a cluster's workers must share. By default, TMPDIR."
    )
    return [
        click.Option(["-o", "--output", "outputs"], metavar="FILE", multiple=True, help=output_help),
        *flags_for(SHARED, ["keep_columns"]),
        click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON object per frame instead of the table."),
        click.Option(["--scheduler"], metavar="ADDRESS", help=scheduler_help),
        *flags_for(SHARED, ["memory"]),
        click.Option(["--scratch"], metavar="FOLDER", help=scratch_help),
    ]


def take(given: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Remove those of some names that a command was given, and return them with their values."""
    return {name: given.pop(name) for name in names if name in given}


def with_reference_read(options: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """A method's options, with the atoms in place of the name of any reference. `given` has the input's flags."""
    if options.get("reference") is None:
        return options
    from rlsanalysis.cli.reference import reference_named

    return options | {"reference": reference_named(options["reference"], given)}
