"""From per-atom values to colours: categories get a legend, and numbers a colour bar."""

import colorsys
from collections.abc import Mapping
from typing import Any, NamedTuple

import matplotlib
import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.scene.model import Category, Key
from rlsanalysis.structures import COLORS, Color

#: The colour of atoms that have no value, as outside the selection.
NO_VALUE: Color = (0.6, 0.6, 0.6)
#: A longer legend would not fit beside a picture. Whole numbers with more different values get a colour bar.
MOST_ENTRIES = 12
# An atom's colour is one byte, and the last value is for NO_VALUE.
_N_COLORS = 255
# Hues that lie this far apart never repeat, and each falls into the widest gap that is left.
_GOLDEN_STEP = (5**0.5 - 1) / 2
# Successive colours also differ in saturation and brightness, which tells similar hues apart.
_SHADES = ((0.62, 0.97), (0.72, 0.82), (0.42, 1.0))
_FIRST_HUE = 0.58


class Column(NamedTuple):
    """One value for each atom, and what the values stand for."""

    title: str
    values: np.ndarray
    categories: Mapping[int, Category] | None = None
    """The name and the colour of each value, if they are fixed, as for structures."""
    are_ids: bool = False
    """Whether the values number grains or clusters from 1, with 0 for atoms in none."""


def colored(
    column: Column, values: np.ndarray, has_value: np.ndarray, cmap: Any, limits: Any
) -> tuple[Key, np.ndarray]:
    """The key, and each value's row in its palette. `column` tells what kind of values they are."""
    present = values[has_value]
    wants_ramp = cmap is not None or limits is not None
    if _are_categories(column, present, wants_ramp):
        if wants_ramp:
            raise InputError(f"cmap and limits are for numbers, and {column.title or 'color'!r} is not one. Omit them.")
        key, rows = _by_category(column, present)
    else:
        key, rows = _by_number(column.title, present.astype(float), cmap, limits)
    colors = np.full(len(values), len(key.palette) - 1, np.uint8)
    colors[has_value] = rows
    return key, colors


def _are_categories(column: Column, values: np.ndarray, wants_ramp: bool) -> bool:
    """Whether values are names, or so few whole numbers that a legend can list them."""
    if column.categories is not None or values.dtype.kind == "U":
        return True
    if wants_ramp or values.dtype.kind == "f":
        return False
    return column.are_ids or len(np.unique(values)) <= MOST_ENTRIES


def _distinct_color(place: int) -> Color:
    """One of an endless series of colours that are easy to tell apart."""
    saturation, brightness = _SHADES[place % len(_SHADES)]
    return colorsys.hsv_to_rgb((_FIRST_HUE + place * _GOLDEN_STEP) % 1, saturation, brightness)


def _category(column: Column, value: Any, place: int) -> Category:
    """The name and the colour of one of the values that occur. An id has the same colour in every picture."""
    if column.categories is not None:
        return column.categories[value]
    if not column.are_ids:
        return Category(str(value), _distinct_color(place))
    if value == 0:
        return Category("none", COLORS["other"])
    return Category(str(value), _distinct_color(value - 1))


def _by_category(column: Column, values: np.ndarray) -> tuple[Key, np.ndarray]:
    """A colour for each different value. If there are more than a palette holds, all but the first repeat."""
    distinct, places = np.unique(values, return_inverse=True)
    entries = [_category(column, value, place) for place, value in enumerate(distinct[:_N_COLORS].tolist())]
    palette = np.array([*(entry.color for entry in entries), NO_VALUE])
    rows = np.where(places < _N_COLORS, places, 1 + (places - 1) % (_N_COLORS - 1))
    if column.categories is None and len(entries) > MOST_ENTRIES:
        entries = entries[: MOST_ENTRIES - 1]
        entries.append(Category(f"and {len(distinct) - len(entries)} more", NO_VALUE, is_remark=True))
    return Key(column.title, palette, entries=tuple(entries)), rows


def _by_number(title: str, values: np.ndarray, cmap: Any, limits: Any) -> tuple[Key, np.ndarray]:
    """The colours of a colour map between two limits. NaN and infinities count as no value."""
    try:
        colormap = matplotlib.colormaps.get_cmap("viridis" if cmap is None else cmap)
    except (ValueError, TypeError):
        raise InputError(f"cmap={cmap!r} is not valid: give a Matplotlib colour map, such as 'viridis'.") from None
    is_finite = np.isfinite(values)
    finite = values[is_finite]
    low, high = _range_of(finite) if limits is None else _checked_limits(limits)
    rows = np.full(len(values), _N_COLORS)
    rows[is_finite] = ((finite - low) / (high - low) * _N_COLORS).clip(0, _N_COLORS - 1)
    palette = np.vstack([colormap(np.linspace(0, 1, _N_COLORS))[:, :3], NO_VALUE])
    overflows = (bool((finite < low).any()), bool((finite > high).any()))
    return Key(title, palette, limits=(low, high), overflows=overflows), rows


def _range_of(values: np.ndarray) -> tuple[float, float]:
    """The lowest and the highest value, moved apart if only rounding tells them apart."""
    if len(values) == 0:
        return 0.0, 1.0
    low = float(values.min())
    high = float(values.max())
    if np.isclose(low, high, rtol=1e-9, atol=0):
        margin = 0.05 * abs(low) or 0.5
        return low - margin, high + margin
    return low, high


def _checked_limits(limits: Any) -> tuple[float, float]:
    try:
        low, high = map(float, limits)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -np.inf < low < high < np.inf:
        raise InputError(f"limits={limits!r} is not valid: give the lower and the upper end, such as (0, 1).")
    return low, high
