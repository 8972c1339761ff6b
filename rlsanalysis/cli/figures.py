"""Figures as images that a page can embed."""

import base64
import io
from collections.abc import Callable

from matplotlib.figure import Figure


def embedded(size: tuple[float, float], draw: Callable[[Figure], object]) -> str:
    """A figure of some size in inches, as a PNG file in base 64."""
    figure = Figure(figsize=size, layout="constrained")
    draw(figure)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, bbox_inches="tight")
    return base64.b64encode(buffer.getvalue()).decode()
