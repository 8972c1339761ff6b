"""The subcommands of `rlsanalysis`. Each is imported when it is asked for, so that none waits for the others."""

import pkgutil
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import click

from rlsanalysis._version import __version__
from rlsanalysis.runtime import first_use

_FILES_HELP = "FILES is a trajectory, a topology and its trajectory, or several files or a pattern, in numeric order."


class Listed(NamedTuple):
    """A command before it has been imported."""

    home: str
    """The module and the name of a `Method`, whose options become the flags, or of a command with flags of its own."""
    summary: str
    """The first line of its help."""
    method: str | None = None
    """For a command with flags of its own, the `Method` that stands for it in `run`, if it has one."""


COMMANDS = {
    "centrosymmetry": Listed("rlsanalysis.methods.centrosymmetry:Csp", "Compute the centrosymmetry parameter."),
    "classify": Listed(
        "rlsanalysis.cli.classify:classify",
        "Label each atom with its local crystal structure.",
        method="rlsanalysis.methods.rls:Rls",
    ),
    "cna": Listed("rlsanalysis.methods.cna:Cna", "Label each atom by common neighbour analysis."),
    "cnp": Listed("rlsanalysis.methods.cnp:Cnp", "Compute the common neighbourhood parameter."),
    "compile": Listed("rlsanalysis.cli.compile:compile_all", "Compile every method now, so that no later run has to."),
    "demo": Listed("rlsanalysis.cli.demo:demo", "Analyse a melting fcc metal, with and without denoising."),
    "dislocations": Listed(
        "rlsanalysis.methods.dislocations:DislocationSearch", "Find dislocation lines and their Burgers vectors."
    ),
    "grain-boundaries": Listed(
        "rlsanalysis.methods.grain_boundaries:BoundarySearch", "Find, measure and name grain boundaries."
    ),
    "grains": Listed("rlsanalysis.methods.grains:GrainSearch", "Find grains, and each atom's lattice orientation."),
    "hexatic": Listed("rlsanalysis.methods.hexatic:HexaticOrder", "Compute the hexatic order parameter of a layer."),
    "identify": Listed(
        "rlsanalysis.cli.structures:identify_structures", "Report which built-in crystals the last frame holds."
    ),
    "planar-faults": Listed("rlsanalysis.methods.faults:FaultSearch", "Find planar faults in fcc and hcp."),
    "point-defects": Listed(
        "rlsanalysis.methods.point_defects:PointDefectSearch", "Find vacancies, interstitials and antisites."
    ),
    "report": Listed("rlsanalysis.cli.report:report", "Write one self-contained HTML page of figures and tables."),
    "run": Listed("rlsanalysis.cli.run:run", "Apply several methods in one pass, and write one output."),
    "short-range-order": Listed(
        "rlsanalysis.methods.short_range_order:ChemicalOrder", "Compute the chemical short-range order of an alloy."
    ),
    "solid-clusters": Listed("rlsanalysis.methods.solid:SolidBonds", "Find solid-like atoms and their clusters."),
    "steinhardt": Listed("rlsanalysis.methods.steinhardt:BondOrder", "Compute Steinhardt's order parameters."),
    "strain": Listed(
        "rlsanalysis.methods.strain:LocalStrain", "Compute each atom's strain, from its lattice or from a reference."
    ),
    "structures": Listed("rlsanalysis.cli.structures:list_structures", "List the built-in structures."),
    "view": Listed("rlsanalysis.cli.view:view", "Write an HTML page that shows the labelled atoms in 3D."),
    "voronoi": Listed("rlsanalysis.methods.voronoi:Tessellate", "Compute the Voronoi or radical tessellation."),
}


def method_of(name: str) -> Any:
    """The class of the `Method` that a command applies, or None if there is no such command or method."""
    if name not in COMMANDS:
        return None
    found = pkgutil.resolve_name(COMMANDS[name].method or COMMANDS[name].home)
    return None if isinstance(found, click.Command) else found


def _load(name: str) -> click.Command:
    """Import a command or its method, and give it its help."""
    listed = COMMANDS[name]
    found = pkgutil.resolve_name(listed.home)
    if isinstance(found, click.Command):
        command = type(found)(name, params=found.params, callback=found.callback)
    else:
        from rlsanalysis.cli.stream import command_for

        command = command_for(name, found)
    if name != "compile":  # which has a notice of its own
        command.callback = _announced(name, command.callback)
    command.help = listed.summary
    if any(parameter.name == "files" for parameter in command.params):
        command.help += f"\n\n{_FILES_HELP}"
    return command


def plan_of(name: str, given: Mapping[str, Any]) -> str:
    """The name of the plan that lists the kernels of a command with some options."""
    method = method_of(name)
    return first_use.plan_name(method.name if method else name, bool(given.get("denoise")))


def _announced(name: str, callback: Any) -> Callable[..., Any]:
    """A command's function, which on first use is compiled under the command's name and on its threads."""

    def run(**given: Any) -> Any:
        title = first_use.plan_name(name, bool(given.get("denoise")))
        # Other processes would not keep to a limit on memory.
        n_cores = 1 if given.get("memory") else given.get("n_threads")
        with first_use.running(plan_of(name, given), n_cores, title):
            return callback(**given)

    return run


class _LazyCommands(Mapping[str, click.Command]):
    """What click takes for a dictionary of commands."""

    def __getitem__(self, name: str) -> click.Command:
        return _load(name)

    def __iter__(self) -> Iterator[str]:
        return iter(COMMANDS)

    def __len__(self) -> int:
        return len(COMMANDS)


class _Group(click.Group):
    """Lists its commands without importing them."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.commands = _LazyCommands()  # type: ignore[assignment]

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, COMMANDS[name].summary) for name in self.list_commands(ctx)])


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="rlsanalysis")
def commands() -> None:
    """Find the crystal structure and the defects in atomistic simulations."""
