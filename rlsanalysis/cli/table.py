"""The table that a command prints, with one row per frame."""

from rlsanalysis.io.writers.outputs import Entry
from rlsanalysis.method import Method

_NARROWEST_COLUMN = 7


class Table:
    """Aligned columns, with a caption and a header before the first row, which also sets their widths."""

    def __init__(self, caption: str, method: Method) -> None:
        self._caption = caption
        self._method = method
        self._widths: list[int] = []

    def lines(self, entry: Entry) -> str:
        """The text to print for one frame."""
        row = {"frame": entry.number, **self._method.table_row(entry.record.summary)}
        row.pop("dimensions", None)  # the caption states it
        cells = [f"{value:.5g}" if isinstance(value, float) else str(value) for value in row.values()]
        if self._widths:
            return self._aligned(cells)
        names = list(row)
        self._widths = [max(len(name), len(cell), _NARROWEST_COLUMN) for name, cell in zip(names, cells, strict=True)]
        return "\n".join([self._caption, self._aligned(names), self._aligned(cells)])

    def _aligned(self, cells: list[str]) -> str:
        return "  ".join(map(str.rjust, cells, self._widths))
