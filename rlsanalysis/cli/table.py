"""The table that a command prints, a row a frame."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rlsanalysis.io.writers.outputs import Entry

#: Picks the columns from a frame's summary.
Shown = Callable[[dict[str, Any]], dict[str, Any]]


def percentages(names: list[str]) -> Shown:
    """The table's columns for a method that labels atoms."""

    def shown(summary: dict[str, Any]) -> dict[str, Any]:
        return {
            "atoms": sum(summary["counts"].values()),
            **({"cutoff": summary["cutoff"]} if "cutoff" in summary else {}),
            **{name: f"{summary['fractions'][name]:.2%}" for name in (*names, "other")},
            **({"coverage": f"{summary['coverage']['crystal']:.2%}"} if "coverage" in summary else {}),
        }

    return shown


class Table:
    """Aligned columns, with a caption and a header before the first row."""

    def __init__(self, caption: str, shown: Shown) -> None:
        self._caption, self._shown = caption, shown
        self._widths: list[int] = []

    def lines(self, entry: "Entry") -> str:
        row = {"frame": entry.number, **self._shown(entry.record.summary)}
        row.pop("dimensions", None)  # the caption states it
        cells = [f"{value:.5g}" if isinstance(value, float) else str(value) for value in row.values()]
        rows = [cells] if self._widths else [list(row), cells]
        caption = [] if self._widths else [self._caption]
        self._widths = self._widths or [max(len(name), len(cell), 7) for name, cell in zip(row, cells, strict=True)]
        return "\n".join([*caption, *("  ".join(map(str.rjust, each, self._widths)) for each in rows)])
