"""Whatever a release offered is still there. tests/interface.py says what is compared, and records a release."""

import json
from pathlib import Path

import interface
import pytest
from interface import describe_function, differences

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in sorted((Path(__file__).parent / "data/releases").glob("*.json"))
}


def each(section):
    """Run a test for each entry of a section of each release."""
    cases = [
        pytest.param(name, facts, id=f"{version}-{name}")
        for version, release in RELEASES.items()
        for name, facts in release[section].items()
    ]
    assert cases
    return pytest.mark.parametrize(("name", "released"), cases)


def assert_kept(released, current):
    found = list(differences(released, current))
    assert not found, "\n".join(found)


@pytest.mark.parametrize("version", RELEASES)
def test_exports(version):
    assert_kept(RELEASES[version]["exports"], interface.describe_exports())


@each("names")
def test_signatures_bases_and_members(name, released):
    assert_kept(released, interface.describe_name(name))


@each("functions")
def test_results_of_functions(name, released):
    assert_kept(released, interface.describe_result(name))


@each("analyses")
def test_results_and_files_of_analyses(name, released, tmp_path):
    assert_kept(released, interface.describe_analysis(name, tmp_path))


@pytest.mark.parametrize("version", RELEASES)
def test_calculators(version):
    assert_kept(RELEASES[version]["calculators"], interface.describe_calculators())


@each("flags")
def test_flags(name, released):
    assert_kept(released, interface.describe_flags(name))


@each("outputs")
def test_what_commands_print_and_write(name, released, tmp_path):
    assert_kept(released, interface.describe_output(name, tmp_path))


@pytest.mark.parametrize(
    ("later", "is_compatible"),
    [
        (lambda atoms, n=1, *, a=2, b=3: None, True),
        (lambda atoms, n=1, *, a=2, new=0, b=3: None, True),
        (lambda atoms, n=1, new=0, *, a=2, b=3: None, True),
        (lambda atoms, new=0, n=1, *, a=2, b=3: None, False),
        (lambda atoms, n=1, *, a=2, b=3, new: None, False),
        (lambda atoms, n=1, *, a=2: None, False),
        (lambda atoms, n=1, *, a=2, b=4: None, False),
        (lambda atoms, n=1, *, b=3, a=2: None, False),
        (lambda atoms, *, n=1, a=2, b=3: None, False),
        (lambda frame, n=1, *, a=2, b=3: None, False),
    ],
)
def test_only_compatible_signatures_pass(later, is_compatible):
    released = describe_function(lambda atoms, n=1, *, a=2, b=3: None)
    assert (not list(differences(released, describe_function(later)))) == is_compatible


@pytest.mark.parametrize(
    ("later", "is_compatible"),
    [
        ({"json": {"new": "int", "time": "float"}, "csv": ["frame", "new", "fcc"]}, True),
        ({"json": {}, "csv": ["frame", "fcc"]}, False),
        ({"json": {"time": "int"}, "csv": ["frame", "fcc"]}, False),
        ({"json": "NoneType", "csv": ["frame", "fcc"]}, False),
        ({"json": {"time": "float"}, "csv": ["fcc", "frame"]}, False),
        ({"json": {"time": "float"}, "csv": ["frame"]}, False),
    ],
)
def test_only_added_keys_and_columns_pass(later, is_compatible):
    released = {"json": {"time": "float"}, "csv": ["frame", "fcc"]}
    assert (not list(differences(released, later))) == is_compatible
