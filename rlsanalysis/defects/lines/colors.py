"""The colours of the families of Burgers vectors, in pictures and in files."""

import itertools
from collections.abc import Iterable

from rlsanalysis.structures import Color

_BLUE = (0.2, 0.2, 1.0)
_GREEN = (0.0, 1.0, 0.0)
_MAGENTA = (1.0, 0.0, 1.0)
_YELLOW = (1.0, 1.0, 0.0)
_CYAN = (0.0, 1.0, 1.0)
_ORANGE = (1.0, 0.5, 0.0)
# Those of OVITO's dislocation analysis.
_USUAL: dict[str, Color] = {
    "1/2<110>": _BLUE,
    "1/6<112>": _GREEN,
    "1/6<110>": _MAGENTA,
    "1/3<100>": _YELLOW,
    "1/3<111>": _CYAN,
    "1/3<1-210>": _GREEN,
    "<0001>": _BLUE,
    "<1-100>": _MAGENTA,
    "1/3<1-100>": _ORANGE,
    "1/3<1-213>": _YELLOW,
    "1/2<111>": _GREEN,
    "<100>": (1.0, 0.3, 0.8),
    "<110>": (0.2, 0.5, 1.0),
    "other": (0.9, 0.2, 0.2),
}
# For the families that OVITO does not name. None of these is close to one of the above.
_FURTHER = ((0.0, 0.55, 0.55), (0.55, 0.25, 0.75), (0.6, 0.4, 0.15), (0.5, 0.6, 0.1), (0.1, 0.2, 0.45))


def family_colors(families: Iterable[str]) -> dict[str, Color]:
    """A colour for each of a crystal's families. Give all of them, so that the colours are the same in every frame."""
    further = itertools.cycle(_FURTHER)
    return {name: _USUAL.get(name) or next(further) for name in families}
