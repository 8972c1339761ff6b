"""Redraw docs/figures: the README's picture, the pictures in 3D, and the paper's experiments at its sizes."""

import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from ase.cluster import Icosahedron
from matplotlib import pyplot

from rlsanalysis import classify, load, plot, sample

FIGURES, TUTORIALS = Path(__file__).parent / "figures", Path(__file__).parents[1] / "tutorials"


def draw_pictures() -> None:
    """Planar faults, the polycrystal of the tutorial on grains, and a nanoparticle."""
    faulted = load(sample("al_faults_0.9"))
    polycrystal = runpy.run_path(str(TUTORIALS / "plot_5_grains.py"))["found"]
    figure, axes = pyplot.subplots(1, 3, figsize=(13, 4), width_ratios=(0.85, 1, 1), layout="compressed")
    plot.atoms(classify(faulted, denoise=True), hide=["fcc"], ax=axes[0]).set_title('hide=["fcc"]')
    plot.atoms(polycrystal, ax=axes[1]).set_title("grains")
    plot.atoms(classify(Icosahedron("Au", 10)), cut="corner", ax=axes[2]).set_title('cut="corner"')
    figure.savefig(FIGURES / "pictures.png", dpi=100, bbox_inches="tight")


if __name__ == "__main__":
    pyplot.switch_backend("agg")
    runpy.run_path(str(TUTORIALS / "plot_3_hot_crystal.py"))
    pyplot.figure(1).savefig(FIGURES / "denoising.png", dpi=75, bbox_inches="tight")
    draw_pictures()
    with tempfile.TemporaryDirectory() as folder:
        for script, seed in (("melting.py", "0"), ("shear.py", "2")):
            options = ["--size", "paper", "--seed", seed, "--folder", folder]
            subprocess.run([sys.executable, TUTORIALS / "experiments" / script, *options], check=True)
        for figure in Path(folder).glob("*.png"):
            shutil.copy(figure, FIGURES)
