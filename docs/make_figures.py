"""Redraw docs/figures. With --experiments, the RLS paper's simulations are run too, which is slow."""

import argparse
import contextlib
import itertools
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from ase.build import bulk
from ase.cluster import Icosahedron
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from scipy.spatial import ConvexHull

from rlsanalysis import classify, dislocations, load, plot

DOCS = Path(__file__).parent
FIGURES = DOCS / "figures"
NETWORK = DOCS.parent / "benchmarks" / "samples" / "dislocations" / "cu_network_0.6.xyz.gz"
INK = "0.15"
# More than this would push an inner node of a flattened graph across an outer edge.
MAGNIFICATION = 1.4


def draw_overview() -> None:
    """The README's picture: hot copper from outside, and with only its stacking faults and dislocations."""
    if not NETWORK.exists():
        print("overview.png is kept. To redraw it, first run: python benchmarks/dislocation_networks.py cu_network")
        return
    frame = load(NETWORK, frames=0)
    found = classify(frame, denoise=True)
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9.6, 3.9), layout="compressed")
    plot.atoms(found, cut="corner", ax=left)
    plot.atoms(found, hide=["fcc", "other", "bcc"], lines=dislocations(frame), radius=0.9, tripod=False, ax=right)
    figure.savefig(FIGURES / "overview.png", dpi=200, bbox_inches="tight")


def neighbor_shells() -> dict[str, np.ndarray]:
    """The vectors to the neighbours of one atom in each ideal structure, with the nearest at a distance of 1."""
    crystals = {name: bulk("Cu", name, a=1.0) * 5 for name in ("fcc", "hcp", "bcc")}
    shells = {}
    for name, atoms in (crystals | {"ico": Icosahedron("Cu", 2)}).items():
        vectors = atoms.get_distances(0, range(1, len(atoms)), mic=True, vector=True)
        lengths = np.linalg.norm(vectors, axis=1)
        shells[name] = vectors[lengths < 1.2 * lengths.min()] / lengths.min()
    return shells


def seen_from(direction: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The points in axes whose third one points in a direction."""
    towards = direction / np.linalg.norm(direction)
    right = np.cross([0.0, 0.01, 1.0], towards)
    right /= np.linalg.norm(right)
    return points @ np.array([right, np.cross(towards, right), towards]).T


def flattened(is_bond: np.ndarray, outer: list[int]) -> np.ndarray:
    """A drawing of a graph in which no edges cross, with the nodes of one face around the outside.

    As in Tutte's drawing, each inner node lies at the mean of its neighbours. The middle is then centred and enlarged.
    """
    system = np.diag(is_bond.sum(axis=1)) - is_bond.astype(float)
    system[outer] = np.eye(len(system))[outer]
    corners = np.zeros((len(system), 2))
    angles = np.pi / 2 + 2 * np.pi * np.arange(len(outer)) / len(outer)
    corners[outer] = np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.linalg.solve(system, corners)
    inner = np.setdiff1d(range(len(system)), outer)
    middle = points[inner].mean(axis=0)
    points[inner] = 0.3 * middle + MAGNIFICATION * (points[inner] - middle)
    return points


def draw_graph(ax: Axes, points: np.ndarray, edges: list, triangles: list, heavy: list, color: tuple) -> None:
    """Draw some edges of a graph with their nodes, and shade some of its triangles."""
    ax.add_collection(PolyCollection(points[triangles], facecolors=color, alpha=0.3))
    widths = [3 if edge in heavy else 0.8 for edge in edges]
    ax.add_collection(LineCollection(points[edges], colors=INK, linewidths=widths))
    ax.scatter(*points[np.unique(edges)].T, s=50, color=color, edgecolors=INK, zorder=3)
    ax.set(aspect="equal")
    ax.set_axis_off()


def draw_graphs() -> None:
    """Each shell as a polyhedron, and below it its graph."""
    figure, axes = pyplot.subplots(2, 4, figsize=(11, 5), height_ratios=(1, 1.3), layout="constrained")
    for (name, shell), (above, below) in zip(neighbor_shells().items(), axes.T, strict=True):
        is_bond = np.linalg.norm(shell[:, None] - shell, axis=2) < 1.2
        nodes = range(len(shell))
        edges = [[i, j] for i, j in itertools.combinations(nodes, 2) if is_bond[i, j]]
        triangles = [list(three) for three in itertools.combinations(nodes, 3) if is_bond[np.ix_(three, three)].all()]
        shared = [edge for edge in edges if sum(set(edge) < set(triangle) for triangle in triangles) == 2]
        heavy = shared if name == "hcp" else []

        seen = seen_from(np.array([0.9, 0.35, 0.4]), shell)
        hull = ConvexHull(seen)
        front = [set(face) for face, plane in zip(hull.simplices, hull.equations, strict=True) if plane[2] > 0]
        front_edges = [edge for edge in edges if any(set(edge) < face for face in front)]
        front_triangles = [triangle for triangle in triangles if set(triangle) in front]
        draw_graph(above, seen[:, :2], front_edges, front_triangles, heavy, plot.COLORS[name])
        above.set_title(f"{name}: {len(shell)} nodes, {len(edges)} edges")

        outer = max(triangles, key=lambda triangle, shell=shell: shell[triangle, 2].sum())
        inner = [triangle for triangle in triangles if triangle != outer]
        draw_graph(below, flattened(is_bond, outer), edges, inner, heavy, plot.COLORS[name])
    figure.savefig(FIGURES / "graphs.png", dpi=130)


def draw_examples() -> None:
    """Run the pages' own examples, and keep those of their pictures that the pages show."""
    sys.path.append(str(DOCS.parent / "tests"))
    import manual

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        manual.make_inputs(Path(folder))
        for page in [DOCS / "pictures.md", *sorted(DOCS.glob("howto/*.md"))]:
            list(manual.run(page))
            pyplot.close("all")
            for picture in Path(folder).glob("*.png"):
                if f"figures/{picture.name})" in page.read_text():
                    shutil.copy(picture, FIGURES)


def draw_experiments() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for script, seed in (("melting.py", "0"), ("shear.py", "2")):
            options = ["--size", "paper", "--seed", seed, "--folder", folder]
            subprocess.run([sys.executable, DOCS.parent / "tutorials" / "experiments" / script, *options], check=True)
        for figure in Path(folder).glob("*.png"):
            shutil.copy(figure, FIGURES)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", action="store_true")
    with_experiments = parser.parse_args().experiments
    pyplot.switch_backend("agg")
    draw_overview()
    draw_graphs()
    draw_examples()
    if with_experiments:
        draw_experiments()
