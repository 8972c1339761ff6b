"""The rules of the package's layout."""

import ast
import re
from pathlib import Path

import pytest

import rlsanalysis

ROOT, PACKAGE = Path(__file__).parents[1], Path(rlsanalysis.__file__).parent
LAYERS = [
    "_version", "errors", "display", "structures", "lattice", "frame", "sharing", "runtime", "geometry", "voronoi",
    "graph", "matching", "order", "domains", "defects", "options", "record", "method", "io", "tiling", "analysis",
    "methods", "calculator", "template", "ovito", "emb", "scene", "plot", "viewer", "cli",
]  # fmt: skip
ROOMS_OF_IO = [
    "errors", "adapters", "snapshots", "objects", "text", "sources", "formats", "opening", "universes", "arguments",
    "writers", "loading",
]  # fmt: skip


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_up_the_layers(layer):
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    imported = {tuple(name.split(".")[:2]) for path in paths for name in imports_of(path)}
    assert paths
    assert {name[1] for name in imported if name[0] == "rlsanalysis"} <= set(LAYERS[: LAYERS.index(layer) + 1])
    if LAYERS.index(layer) < LAYERS.index("io"):
        assert not {name[0] for name in imported} & {"ase", "MDAnalysis", "matplotlib"}


@pytest.mark.parametrize("room", ROOMS_OF_IO)
def test_imports_point_up_the_rooms_of_io(room):
    paths = [*PACKAGE.glob(f"io/{room}.py"), *PACKAGE.glob(f"io/{room}/**/*.py")]
    imported = {name.split(".")[2] for path in paths for name in imports_of(path) if name.startswith("rlsanalysis.io.")}
    assert paths
    assert imported <= set(ROOMS_OF_IO[: ROOMS_OF_IO.index(room) + 1])


def test_every_module_of_io_is_in_a_room():
    found = {path.relative_to(PACKAGE / "io").parts[0].removesuffix(".py") for path in PACKAGE.glob("io/**/*.py")}
    assert found == {"__init__", *ROOMS_OF_IO}


def test_the_public_names_are_the_documented_ones():
    documented = set(re.findall(r":: rlsanalysis\.(\w+)$", (ROOT / "docs" / "api.rst").read_text(), re.MULTILINE))
    assert documented == set(rlsanalysis.__all__) - {"__version__"}
