"""Fractions by group and means by structure in one frame, and the checks of the columns that go into them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.structures import N_LABELS, Legend


def means_by_label(labels: np.ndarray, values: np.ndarray, legend: Legend) -> np.ndarray:
    """The mean for each structure of a legend, over its atoms that have a value. It is NaN if none has."""
    if values.dtype.kind not in "biuf":
        advice = "take its real part or its magnitude" if values.dtype.kind == "c" else "for names, use fractions_by"
        raise InputError(f"A mean needs real numbers, and the column has the type {values.dtype}: {advice}.")
    has_value = ~np.isnan(values)
    labels = labels[has_value]
    sums = np.bincount(labels, weights=values[has_value], minlength=N_LABELS)[legend.labels]
    counts = np.bincount(labels, minlength=N_LABELS)[legend.labels]
    return np.divide(sums, counts, out=np.full(len(counts), np.nan), where=counts > 0)


def fractions_in_groups(labels: np.ndarray, groups: np.ndarray, legend: Legend) -> dict[Any, np.ndarray]:
    """For each name or number in `groups`, the fraction of its atoms that have each structure of a legend."""
    from pandas import factorize

    if groups.dtype.kind in "fc":
        known = groups[~np.isnan(groups)]
        if groups.dtype.kind == "c" or not (np.isfinite(known) & (known == known.round())).all():
            raise InputError(
                "Groups are told apart by names or whole numbers, and this column has other numbers. Put them into "
                "bins with numpy.digitize, or use mean_by_structure."
            )
    if groups.dtype.kind == "S":
        groups = np.char.decode(groups)
    codes, names = factorize(groups)
    has_group = codes >= 0
    pairs = codes[has_group] * N_LABELS + labels[has_group]
    counts = np.bincount(pairs, minlength=len(names) * N_LABELS).reshape(-1, N_LABELS)[:, legend.labels]
    keys = [int(name) if isinstance(name, float) else name for name in names.tolist()]
    return {key: row / row.sum() for key, row in zip(keys, counts, strict=True) if key != ""}


def in_order(groups: Iterable[Any]) -> list[Any]:
    """The groups in order of their numbers, with type "2" before type "10", and then in order of their names."""

    def place(group: Any) -> tuple[float, str]:
        is_number = isinstance(group, int) or str(group).isdecimal()
        return int(group) if is_number else np.inf, str(group)

    return sorted(groups, key=place)


def as_array(column: Any) -> np.ndarray:
    """The user's array, with NaN wherever it is masked."""
    if np.ma.is_masked(column):
        return column.astype(float).filled(np.nan)
    try:
        return np.asarray(column)
    except ValueError:
        raise InputError("The column's rows differ in length. Give one value for each atom.") from None
