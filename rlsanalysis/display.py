"""The tables that results show in a notebook. Everything in them is escaped, since names come from users' files."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np

# A longer or wider table shows only its two ends.
_MOST_ROWS = 10
_MOST_COLUMNS = 16
_MOST_LETTERS = 200
_GAP = "…"
# Without these classes, a notebook would typeset whatever lies between two dollar signs.
_OPENING = '<div class="tex2jax_ignore mathjax_ignore">'


def html_table(caption: str, columns: Mapping[str, Any], note: str = "") -> str:
    """A caption, and a table whose columns are sequences of equal length."""
    names: list[Any] = list(columns)
    n_rows = len(columns[names[0]]) if names else 0
    shown = [None if place is None else names[place] for place in _ends(len(names), _MOST_COLUMNS)]
    lines = [_OPENING, f"<p><strong>{_text(caption)}</strong></p>"]
    if n_rows:
        lines += ["<table>", f"<thead>{_row('th', [_GAP if name is None else name for name in shown])}</thead><tbody>"]
        for row in _ends(n_rows, _MOST_ROWS):
            lines.append(_row("td", [_GAP if row is None or name is None else columns[name][row] for name in shown]))
        lines.append("</tbody></table>")
    if note:
        lines.append(f"<p>{_text(note)}</p>")
    return "\n".join([*lines, "</div>"])


def counts_table(caption: str, counts: Mapping[str, int]) -> str:
    """The structures that occur in one configuration, the commonest first."""
    names = sorted((name for name in counts if counts[name]), key=lambda name: -counts[name])
    total = sum(counts.values())
    columns = {
        "structure": names,
        "atoms": [counts[name] for name in names],
        "fraction": [f"{counts[name] / total:.2%}" for name in names],
    }
    return html_table(caption, columns)


def commonest_table(caption: str, heading: str, rows: np.ndarray) -> str:
    """The commonest among some rows of small integers, one row for each atom."""
    tally = Counter(map(bytes, np.ascontiguousarray(rows)))
    commonest = tally.most_common(_MOST_ROWS)
    columns = {
        heading: [np.trim_zeros(np.frombuffer(row, rows.dtype), "b").tolist() for row, _ in commonest],
        "atoms": [count for _, count in commonest],
        "fraction": [f"{count / len(rows):.2%}" for _, count in commonest],
    }
    note = f"These are the commonest of {len(tally)} kinds." if len(tally) > len(commonest) else ""
    return html_table(caption, columns, note)


def series_table(title: str, frames: np.ndarray, times: np.ndarray, clock: str | None, series: dict[str, Any]) -> str:
    """The time series of a run. Of the groups of numbers that go with the fractions, it shows only those."""
    columns: dict[str, Any] = {"frame": frames}
    if clock != "frame":
        columns[clock or "time"] = [f"{time:.12g}" for time in times]
    columns |= fraction_columns(series.get("fractions", {}), taken=[*columns, *series])
    for key, values in series.items():
        if not isinstance(values, dict):
            columns[key] = values
        elif key not in ("fractions", "counts", "coverage"):
            columns |= {f"{key}_{name}": numbers for name, numbers in values.items()}
    return html_table(f"{title}: {counted(len(frames), 'frame')}", columns, "to_dataframe() gives the whole table.")


def fraction_columns(fractions: Mapping[str, np.ndarray], taken: Container[str]) -> dict[str, list[str]]:
    """The structures that occur, in percent and with "other" last. None gets a heading that is `taken`."""
    columns = {}
    for name in sorted(fractions, key=lambda name: name == "other"):
        if np.nan_to_num(fractions[name]).any():
            heading = f"{name} (fraction)" if name in taken else name
            columns[heading] = ["" if np.isnan(value) else f"{value:.2%}" for value in fractions[name]]
    return columns


def options_table(caption: str, options: Mapping[str, Any], note: str) -> str:
    """The options that have a value, side by side."""
    return html_table(caption, {name: [value] for name, value in options.items() if value is not None}, note)


def counted(number: int, noun: str) -> str:
    """A number with its noun, as in "1 frame" and "2 frames"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def _ends(length: int, most: int) -> Sequence[int | None]:
    """All places or, if there are too many, the first and the last ones with None between them."""
    if length <= most:
        return range(length)
    return [*range(most // 2), None, *range(length - most // 2, length)]


def _row(tag: str, cells: Sequence[Any]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def _text(value: Any) -> str:
    """A value as HTML that shows just its text."""
    from html import escape

    if isinstance(value, float | np.floating):
        return f"{value:.5g}"
    text = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return escape(text if len(text) <= _MOST_LETTERS else text[:_MOST_LETTERS] + _GAP)
