"""Redraw docs/figures: the README's picture, and the paper's experiments at its sizes."""

import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from matplotlib import pyplot

FIGURES, TUTORIALS = Path(__file__).parent / "figures", Path(__file__).parents[1] / "tutorials"

if __name__ == "__main__":
    pyplot.switch_backend("agg")
    runpy.run_path(str(TUTORIALS / "plot_3_hot_crystal.py"))
    pyplot.figure(1).savefig(FIGURES / "denoising.png", dpi=75, bbox_inches="tight")
    with tempfile.TemporaryDirectory() as folder:
        for script, seed in (("melting.py", "0"), ("shear.py", "2")):
            options = ["--size", "paper", "--seed", seed, "--folder", folder]
            subprocess.run([sys.executable, TUTORIALS / "experiments" / script, *options], check=True)
        for figure in Path(folder).glob("*.png"):
            shutil.copy(figure, FIGURES)
