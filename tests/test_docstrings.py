"""Every name in the API reference has a full docstring, by numpydoc's validation."""

import inspect
import pkgutil
import re
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

API = (Path(__file__).parents[1] / "docs" / "api.rst").read_text()
ENTRIES = re.findall(r"^\.\. auto\w+:: ([\w.]+)(\(\))?$(?:\n +:members:(.*))?", API, re.MULTILINE)

# The summary starts on the first line, and an extended summary and "See Also" are written only where they help.
NOT_OUR_STYLE = {"GL01", "ES01", "SA01"}
NO_EXAMPLE = "EX01"
NO_PARAMETERS = "PR01"


def members_of(name, listed):
    """The methods and properties that the reference shows: those that are listed or, of a result, all public ones."""
    if listed.strip():
        return [member.strip() for member in listed.split(",")]
    members = vars(pkgutil.resolve_name(name)).items()
    return [
        member
        for member, value in members
        if not member.startswith("_")
        and (inspect.isfunction(value) or hasattr(value, "fget") or hasattr(value, "func"))
    ]


def cases():
    for name, is_result, listed in ENTRIES:
        is_constructed = not is_result and not name.endswith(("Structure", "PlanarFault", "Error", "Warning"))
        yield name, set() if is_constructed else {NO_PARAMETERS}
        if is_result or listed:
            yield from ((f"{name}.{member}", {NO_EXAMPLE}) for member in members_of(name, listed))


CASES = dict(cases())


def test_the_reference_was_read():
    assert {"rlsanalysis.classify", "rlsanalysis.RLS.run", "rlsanalysis.plot.fractions"} <= CASES.keys()
    assert "rlsanalysis.methods.rls.Classification.neighbors" in CASES


@pytest.mark.parametrize("name", CASES)
def test_docstrings_pass_numpydoc(name):
    ignored = NOT_OUR_STYLE | CASES[name]
    assert [error for error in validate(name)["errors"] if error[0] not in ignored] == []


@pytest.mark.parametrize("name", [name for name, _, _ in ENTRIES if inspect.isclass(pkgutil.resolve_name(name))])
def test_each_attribute_has_its_own_entry(name):
    """Sphinx would take the rest of "a, b : type" for a type."""
    attributes = NumpyDocString(inspect.getdoc(pkgutil.resolve_name(name)))["Attributes"]
    assert attributes or name.endswith(("Error", "Warning", "EMB"))
    for attribute in attributes:
        assert re.fullmatch(r"[\w.]+", attribute.name)
        assert attribute.type
        assert attribute.desc
