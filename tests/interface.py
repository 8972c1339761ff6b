"""Describe the public interface of whichever `rlsanalysis` is imported, and compare two such descriptions.

To record a release, check it out and run::

    PYTHONPATH=CHECKOUT python tests/interface.py CHECKOUT/docs/api.rst tests/data/releases/VERSION.json

A description is a tree of dictionaries, in which a later release may add keys. A list of names may gain names, but
has to keep their order. Any other value has to stay as it is.
"""

import contextlib
import enum
import inspect
import io
import json
import pkgutil
import re
import sys
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import click
import numpy as np

import rlsanalysis
import rlsanalysis.plot
from rlsanalysis.cli.main import commands, main

#: Two frames of an fcc crystal with two twin planes, the first nearly perfect and the second warm.
SAMPLE = Path(__file__).parent / "data" / "releases" / "twins.dump"

#: Every analysis class, with the options that add to its results.
ANALYSES = {
    "RLS": {"denoise": True, "keep_positions": True, "select": "type 1"},
    "CNA": {},
    "CNP": {},
    "Centrosymmetry": {},
    "Steinhardt": {"degrees": (4, 6), "wl": True, "wl_hat": True, "components": 4},
    "SolidClusters": {},
    "Voronoi": {"contract": True},
    "Grains": {},
    "PlanarFaults": {},
    "Profile": {"n_bins": 6},
    "CrossSection": {},
    "BondDirections": {"n_bins": (4, 6)},
    "PairCorrelation": {"n_bins": 20},
}

#: Every command that analyses frames, with the flags that change what it prints or writes.
COMMAND_LINES = {
    "classify": "classify",
    "classify_all": "classify --structures all --denoise --keep-positions --select type_1",
    "classify_summary": "classify --summary --n-bins 6",
    "cna": "cna",
    "cnp": "cnp",
    "centrosymmetry": "centrosymmetry",
    "steinhardt": "steinhardt --degrees 4,6 --wl --wl-hat --components 4",
    "solid_clusters": "solid-clusters",
    "voronoi": "voronoi",
    "voronoi_contract": "voronoi --contract",
    "grains": "grains",
    "planar_faults": "planar-faults",
}

#: The functions that analyse one configuration, with the options that add to their results.
FUNCTIONS = {
    "classify": {"denoise": True, "select": "type 1"},
    "denoised_positions": {},
    "cna": {},
    "cna_signatures": {},
    "cnp": {},
    "centrosymmetry": {},
    "steinhardt": ANALYSES["Steinhardt"],
    "solid_clusters": {},
    "tessellate": {},
    "grains": {},
    "planar_faults": {},
    "fault_planes": {},
    "profile": {},
    "cross_section": {},
    "bond_directions": {},
    "pair_correlation": {},
}

_PROTOCOLS = ("__call__", "__contains__", "__getitem__", "__iter__", "__len__")


def differences(released, current, path=""):
    """Yield a sentence for everything that the current description has removed or changed."""
    if isinstance(released, dict) and isinstance(current, dict):
        for key, value in released.items():
            if key not in current:
                yield f"{path}/{key} is gone"
            elif key == "parameters":
                yield from _parameter_differences(value, current[key], path)
            else:
                yield from differences(value, current[key], f"{path}/{key}")
    elif isinstance(released, list) and isinstance(current, list):
        if [name for name in current if name in released] != released:
            yield f"{path} was {released}, and is now {current}"
    elif released != current:
        yield f"{path} was {released!r}, and is now {current!r}"


def _parameter_differences(released, current, path):
    """Parameters may only be added where no existing call notices: with a default, and after the positional ones."""
    yield from differences(released, current, path)
    yield from differences(list(released), list(current), f"{path}/order")
    n_positional = sum(text.startswith("positional") for text in released.values())
    for place, (name, text) in enumerate(current.items()):
        if name in released:
            continue
        if place < n_positional:
            yield f"{path}/{name} is new, and displaces a positional parameter"
        elif "=" not in text and not text.startswith("variadic"):
            yield f"{path}/{name} is new, and has no default"


def _is_ours(kind):
    return kind.__module__.partition(".")[0] == "rlsanalysis"


def describe_function(function):
    """The kind and the default of each parameter, in order."""
    parameters = {}
    for name, parameter in inspect.signature(function).parameters.items():
        parameters[name] = parameter.kind.description
        if parameter.default is not parameter.empty:
            parameters[name] += f" = {parameter.default!r}"
    return {"parameters": parameters}


def _public_members(kind):
    """The names of the methods and properties that this package gives a class."""
    names = {name for base in kind.__mro__ if _is_ours(base) for name in vars(base)}
    return sorted(name for name in names if not name.startswith("_") or name in _PROTOCOLS)


def _describe_class(kind, with_constructor):
    """Base classes from other packages, the constructor, the methods, and the members of an enum or a tuple."""
    foreign_bases = [base for base in kind.__mro__ if not _is_ours(base) and base is not object]
    # The bases of these bases are their own package's business, and change with its version.
    direct_bases = [base for base in foreign_bases if not any(base in other.__mro__[1:] for other in foreign_bases)]
    facts = {"bases": {base.__name__: True for base in direct_bases}}
    if issubclass(kind, enum.Enum):
        return facts | {"members": {member.name: member.value for member in kind}}
    if with_constructor and not issubclass(kind, BaseException):
        facts |= describe_function(kind)
    if issubclass(kind, tuple):
        # As one string, because even a new last field would break unpacking.
        facts["fields"] = ", ".join(kind._fields)
    methods = {name: getattr(kind, name) for name in _public_members(kind)}
    facts["methods"] = {name: describe_function(method) for name, method in methods.items() if callable(method)}
    return facts


def describe_name(dotted_name):
    """One entry of docs/api.rst. The constructors of the result classes, which have longer paths, are private."""
    thing = pkgutil.resolve_name(dotted_name)
    if inspect.isclass(thing):
        return _describe_class(thing, with_constructor=dotted_name.count(".") == 1)
    return describe_function(thing)


def describe_exports():
    """What the two public modules export."""
    return {
        "rlsanalysis": {name: hasattr(rlsanalysis, name) for name in rlsanalysis.__all__},
        "rlsanalysis.plot": {name: hasattr(rlsanalysis.plot, name) for name in rlsanalysis.plot.__all__},
        "colors": {name: str(tuple(color)) for name, color in rlsanalysis.plot.COLORS.items()},
    }


def describe_value(value):
    """The type of a result: of an array its dtype and rank, and of a container those of its contents."""
    if isinstance(value, np.ndarray):
        return f"{value.ndim}-d {value.dtype}"
    if isinstance(value, Mapping):
        return {str(key): describe_value(item) for key, item in value.items()}
    if _is_ours(type(value)) and not isinstance(value, enum.Enum):
        names = {*_public_members(type(value)), *getattr(value, "__dict__", ())}
        # Some attributes exist only in two dimensions.
        names = [name for name in sorted(names) if not name.startswith("_") and hasattr(value, name)]
        attributes = {name: getattr(value, name) for name in names}
        facts = {name: describe_value(item) for name, item in attributes.items() if not callable(item)}
        if hasattr(value, "to_dataframe"):
            facts["to_dataframe()"] = _describe_table(value.to_dataframe())
        return {type(value).__name__: facts}
    if isinstance(value, list) and value:
        return {"list of": describe_value(value[0])}
    if isinstance(value, np.generic):
        return type(value.item()).__name__
    return type(value).__name__


def _describe_table(table):
    return {"index": table.index.name, "columns": [str(name) for name in table.columns]}


def _describe_archive(path):
    """The layout of a results file, as NumPy alone sees it, and what `load_results` makes of it."""
    with np.load(path) as archive:
        metadata = json.loads(str(archive["metadata"]))
        arrays = [name for name in archive.files if not name.startswith("frames/1/")]
    return {
        "members": dict.fromkeys(arrays, True),
        "metadata": dict.fromkeys(metadata, True),
        "method": metadata["method"],
        "options": {name: json.dumps(value) for name, value in metadata["options"].items()},
        "loaded": describe_value(rlsanalysis.load_results(path)),
    }


def _csv_columns(path):
    return path.read_text().splitlines()[0].split(",")


def describe_result(name):
    """What a function returns for the sample's first frame, and what the methods of that result return."""
    result = getattr(rlsanalysis, name)(rlsanalysis.load(SAMPLE), **FUNCTIONS[name])
    facts = {"returns": describe_value(result)}
    if name == "tessellate":
        facts["contract()"] = describe_value(result.contract())
        facts["polyhedron()"] = describe_value(result.polyhedron(0))
        facts["clusters()"] = describe_value(result.contract().simplices.clusters())
    return facts


def run_analysis(name):
    """One of `ANALYSES`, after it has run on the sample."""
    return getattr(rlsanalysis, name)(rlsanalysis.load(SAMPLE), **ANALYSES[name]).run()


def describe_analysis(name, folder):
    """The results of an analysis class, its table and its files."""
    analysis = run_analysis(name)
    analysis.save(folder / "results.npz")
    analysis.save(folder / "results.csv")
    return {
        "results": describe_value(analysis.results),
        "to_dataframe()": _describe_table(analysis.to_dataframe()),
        "csv": _csv_columns(folder / "results.csv"),
        "npz": _describe_archive(folder / "results.npz"),
    }


def describe_calculators():
    """The properties of the ASE calculators, and what an observer records."""
    atoms = next(iter(rlsanalysis.iter_frames(SAMPLE)))
    calculator = rlsanalysis.RLSCalculator(denoise=True)
    observer = calculator.observer(atoms)
    observer()
    properties = {name: calculator.get_property(name, atoms) for name in calculator.implemented_properties}
    return {
        "properties": describe_value(properties),
        "options": dict.fromkeys(calculator.parameters, True),
        "observer": describe_value(observer),
        "EMB": dict.fromkeys(rlsanalysis.EMB.implemented_properties, True),
    }


def command_names():
    return commands.list_commands(click.Context(commands))


def describe_flags(name):
    """Each spelling of each flag of a command, with what it takes and its default. "" names the group itself."""
    context = click.Context(commands, **commands.context_settings)
    command = commands.get_command(context, name) if name else commands
    context = click.Context(command, parent=context)
    flags = {}
    for parameter in command.get_params(context):
        if isinstance(parameter, click.Argument):
            flags["arguments"] = f"nargs={parameter.nargs}, required={parameter.required}"
            continue
        if parameter.is_flag:
            takes = "nothing"
        elif parameter.multiple:
            takes = "a value, repeatedly"
        else:
            takes = "a value"
        for spelling in (*parameter.opts, *parameter.secondary_opts):
            required = ", required" if parameter.required else ""
            flags[spelling] = f"takes {takes}, default {_parsed_default(parameter, context)}{required}"
    return flags


def _parsed_default(option, context):
    """A default as JSON, in which "4,6", [4, 6] and (4, 6) are the same, as are "12" and 12."""
    default = option.to_info_dict()["default"]
    if default is None or option.multiple:
        return json.dumps(default or None)
    value = option.type.convert(default, option, context)
    if isinstance(value, str) and value.isdecimal():
        value = int(value)
    return json.dumps(value)


def run_command(case, *more_arguments):
    """Run one of `COMMAND_LINES` on the sample, and return the lines that it printed."""
    arguments = [word.replace("_", " ") for word in COMMAND_LINES[case].split()]
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        code = main([*arguments, str(SAMPLE), *map(str, more_arguments)])
    assert code == 0
    return printed.getvalue().splitlines()


def describe_output(case, folder):
    """The columns and keys of everything that a command prints and writes."""
    paths = {suffix: folder / f"output.{suffix}" for suffix in ("csv", "dump", "xyz", "npz")}
    table = run_command(case, *(f"--output={path}" for path in paths.values()))
    # The summary is text with several tables. Of the other commands, the header follows one line of caption.
    header = next(line for line in table if "position" in line) if "summary" in case else table[1]
    xyz_columns = re.search(r"Properties=(\S+)", paths["xyz"].read_text())[1]
    return {
        "table": header.split(),
        "json": describe_value(json.loads(run_command(case, "--json")[0])),
        "csv": _csv_columns(paths["csv"]),
        "dump": re.search(r"ITEM: ATOMS (.*)", paths["dump"].read_text())[1].split(),
        "xyz": re.findall(r"[^:]+:[SRIL]:\d+", xyz_columns),
        "npz": _describe_archive(paths["npz"]),
    }


def describe_release(api_page):
    """Everything, for the names that an API page lists."""
    names = re.findall(r"^\.\. auto\w+:: ([\w.]+)", api_page.read_text(), re.MULTILINE)
    with tempfile.TemporaryDirectory() as folder:
        return {
            "exports": describe_exports(),
            "names": {name: describe_name(name) for name in names},
            "functions": {name: describe_result(name) for name in FUNCTIONS},
            "analyses": {name: describe_analysis(name, Path(folder)) for name in ANALYSES},
            "calculators": describe_calculators(),
            "flags": {name: describe_flags(name) for name in ("", *command_names())},
            "outputs": {case: describe_output(case, Path(folder)) for case in COMMAND_LINES},
        }


if __name__ == "__main__":
    warnings.simplefilter("error", rlsanalysis.InputWarning)
    Path(sys.argv[2]).write_text(json.dumps(describe_release(Path(sys.argv[1])), indent=1) + "\n")
