"""Let a result that is a named tuple remember which structures its labels and rows stand for."""

from typing import Any, Self, TypeVar

from rlsanalysis.structures import STANDARD_LEGEND, Legend


class HasLegend:
    """A base for such results. The legend is not a field, because a new field would break code that unpacks them."""

    _legend: Legend = STANDARD_LEGEND

    def _replace(self, /, **changes: Any) -> Self:
        """A copy with some fields changed, and with the same legend."""
        return with_legend(super()._replace(**changes), self._legend)  # type: ignore[misc]


Result = TypeVar("Result", bound=HasLegend)


def with_legend(result: Result, legend: Legend) -> Result:
    """Attach a legend to a new result, and return the result."""
    result._legend = legend
    return result


def legend_of(result: HasLegend) -> Legend:
    """The structures that a result lists."""
    return result._legend
