"""Each option is declared once, and the signatures, the docstrings and the commands all follow that declaration."""

import inspect
import pickle
import subprocess
import sys
from collections import Counter

import click
import pytest
from samples import INPUTS, lattice

import rlsanalysis
from rlsanalysis import InputError, load
from rlsanalysis.cli.commands import COMMANDS, commands
from rlsanalysis.method import Method
from rlsanalysis.methods.tessellation import Tessellation
from rlsanalysis.options.docstrings import DECLARATIONS
from rlsanalysis.options.shared import SHARED

PUBLIC = {name: getattr(rlsanalysis, name) for name in rlsanalysis.__all__} | {"contract": Tessellation.contract}
DECLARED = {name: public for name, public in PUBLIC.items() if callable(public) and public in DECLARATIONS}
ON_ATOMS = {name: public for name, public in DECLARED.items() if "atoms" in DECLARATIONS[public]}
EVERY_OPTION = {id(option): option for options in DECLARATIONS.values() for option in options.values()}.values()


def keywords_of(public):
    parameters = inspect.signature(public).parameters.values()
    return {parameter.name: parameter.default for parameter in parameters if parameter.default is not parameter.empty}


def all_methods(base=Method):
    for method in base.__subclasses__():
        yield method
        yield from all_methods(method)


def test_everything_that_takes_atoms_has_declared_options():
    takes_atoms = {
        name
        for name, public in PUBLIC.items()
        if callable(public) and not name.startswith("Input") and "atoms" in inspect.signature(public).parameters
    }
    assert len(takes_atoms) > 25
    assert takes_atoms - {"save"} == ON_ATOMS.keys()  # which computes nothing, and takes arrays by any name


@pytest.mark.parametrize("name", [name for name, public in ON_ATOMS.items() if not inspect.isclass(public)])
def test_every_function_takes_what_plain_arrays_need(name):
    assert {"cell", "pbc", "types"} <= keywords_of(ON_ATOMS[name]).keys()


@pytest.mark.parametrize("name", DECLARED)
def test_signatures_have_the_declared_defaults(name):
    public = DECLARED[name]
    defaults = keywords_of(public)
    assert defaults
    for keyword, default in defaults.items():
        declared = DECLARATIONS[public][keyword].default
        assert (keyword, default, type(default)) == (keyword, declared, type(declared))


@pytest.mark.parametrize("name", DECLARED)
def test_docstrings_have_the_declared_help(name):
    public = DECLARED[name]
    text = " ".join(public.__doc__.split())
    for option in DECLARATIONS[public].values():
        assert option.help in text


@pytest.mark.parametrize("name", ON_ATOMS)
def test_no_option_is_accepted_and_then_dropped(name):
    """A value that suits no option is refused only if it is passed on to its check."""
    public = ON_ATOMS[name]
    atoms = lattice("fcc", 3)
    for keyword in keywords_of(public).keys() - {"verbose"}:
        with pytest.raises((InputError, TypeError), match=f"{keyword}|selection"):
            if inspect.isclass(public):
                public(load(atoms), **{keyword: object()}).run()
            else:
                public(atoms, **{keyword: object()})


@pytest.mark.parametrize("name", [name for name, public in ON_ATOMS.items() if inspect.isclass(public)])
def test_a_class_takes_every_option_of_its_method(name):
    method = ON_ATOMS[name](load(lattice("fcc", 3)))._method
    assert keywords_of(ON_ATOMS[name]).keys() - SHARED.keys() == method.declared().keys()


@pytest.mark.parametrize("name", sorted(COMMANDS.keys() - {"structures", "demo", "compile"}))
def test_commands_have_the_declared_help(name):
    command = commands.get_command(click.Context(commands), name)
    flags = {flag.name: flag for flag in command.params}
    declared_names = {name for method in all_methods() for name in method.declared()} | SHARED.keys()
    helps = [option.help for option in EVERY_OPTION]
    if name != "run":  # whose methods have their flags within those of -m
        assert len(flags.keys() & declared_names) >= len(flags) / 2
    for keyword in flags.keys() & declared_names:
        assert flags[keyword].help.startswith(tuple(helps)), keyword


def test_no_help_text_is_declared_twice():
    counts = Counter(option.help for option in EVERY_OPTION)
    assert len(counts) > 40
    assert max(counts.values()) == 1


def modules_after(*steps, given=b""):
    """The modules that a new process has imported after each of some pieces of code."""
    script = "import sys\n" + "".join(f"{code}\nprint('modules:', *sys.modules)\n" for code in steps)
    run = subprocess.run([sys.executable, "-c", script], input=given, capture_output=True, check=True)
    return [set(line.split()) for line in run.stdout.decode().splitlines() if line.startswith("modules:")]


def test_functions_and_commands_import_no_more_than_they_need():
    """Each step needs more than the one before, so one process can take them all."""
    steps = {
        "listing": "from rlsanalysis.cli.main import main; main(['--help'])",
        "one command": "main(['cnp', '--help'])",
        "on a dump": f"main(['classify', r'{INPUTS / 'tilted.dump'}'])",
        "on an array": "from rlsanalysis import classify; classify([[0, 0, 0]], cell=1)",
        "on atoms": "import ase; classify(ase.Atoms('Cu', cell=[1, 1, 1], pbc=True))",
        "functions": "from rlsanalysis import grains, tessellate",
    }
    modules = dict(zip(steps, modules_after(*steps.values()), strict=True))
    assert not modules["listing"] & {"numba", "numpy"}
    assert "rlsanalysis.methods.cnp" in modules["one command"]
    assert "rlsanalysis.methods.rls" not in modules["one command"]
    assert "rlsanalysis.io.formats.lammps.dump" in modules["on a dump"]
    assert not modules["on a dump"] & {"rlsanalysis.io.formats.vasp", "rlsanalysis.analysis.advice.trials"}
    assert "ase" not in modules["on an array"]
    assert not modules["functions"] & {"MDAnalysis", "matplotlib", "ovito", "pymatgen", "lammps"}


@pytest.mark.parametrize(
    "obtain",
    [
        "from rlsanalysis import CNP as found",
        "import rlsanalysis as r, rlsanalysis.methods.cnp as m; found = type(m.CNP(r.load(r.sample('emb_shear'))))",
        "import pickle; found = type(pickle.load(sys.stdin.buffer))",
    ],
    ids=["imported", "created", "unpickled"],
)
def test_an_analysis_class_has_its_mdanalysis_base_however_it_is_reached(obtain):
    pickled = pickle.dumps(rlsanalysis.CNP(load(lattice("fcc", 2))))
    check = "assert 'AnalysisBase' in [base.__name__ for base in found.__mro__]"
    assert "MDAnalysis" in modules_after(f"{obtain}\n{check}", given=pickled)[0]
