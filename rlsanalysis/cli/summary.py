"""`classify --summary`: what the RLS paper's program printed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.profiles import ProfileData, count_in_slices
from rlsanalysis.domains.slicing import Axis, is_across_the_plane, names_of
from rlsanalysis.io.writers.outputs import Entry
from rlsanalysis.methods.profile import Profiling
from rlsanalysis.methods.rls import Rls
from rlsanalysis.options.declaration import option
from rlsanalysis.record import Record

_PROFILE = Profiling.declared()
_NARROWEST_COLUMN = 9


@dataclass(frozen=True, kw_only=True)
class Summarised(Rls):
    """The RLS method, with the coordination histogram and a profile as tables."""

    axis: Any = option(*_PROFILE["axis"])
    # Fewer slices than a figure has, so that the table fits on a screen.
    n_bins: int = option(*_PROFILE["n_bins"]._replace(default=20))

    def _axis_in(self, dimensions: int) -> Axis:
        """A two-dimensional system has no extent along the default axis, so its profile runs along y."""
        if dimensions == 2 and is_across_the_plane(self.axis):
            return "y"
        return self.axis

    @property
    def _profile_columns(self) -> list[str]:
        """The structures, and the paper's two unions of them."""
        return [*self.structure_names, "1CRY", "2CRY"]

    def describe(self, labelled: LabelledFrame) -> Record:
        profile = count_in_slices(labelled, self._axis_in(labelled.frame.dimensions), self.n_bins)
        tables = self._tables(self.analyse(labelled).coordination_histogram, profile)
        return super().describe(labelled)._replace(tables=tables)

    def _tables(self, histogram: np.ndarray, profile: ProfileData) -> dict[str, np.ndarray]:
        tables = {"coordination_histogram": histogram, "profile_position": profile.position}
        for name in self._profile_columns:
            tables[f"profile_{name}"] = profile.coverage[name]
        return tables

    def record_in_tiles(self, frame: Any) -> Record:
        """The same as `record`, for a `tiling.run.TiledFrame`. The profile is added up over the pieces."""
        from rlsanalysis.tiling.profiles import profile_in_pieces
        from rlsanalysis.tiling.recipes import LabelRecipe

        recipe = LabelRecipe(self, ("covered",))
        record, merged = frame.by_recipe(recipe)
        profile = profile_in_pieces(frame, recipe, record.per_atom, self._axis_in(frame.model.dimensions), self.n_bins)
        per_atom = {name: values for name, values in record.per_atom.items() if not name.startswith("covered")}
        return Record(record.summary, per_atom, self._tables(np.trim_zeros(merged.sums["coordination"], "b"), profile))

    def text(self, entry: Entry) -> str:
        """All that is printed for one frame."""
        summary = entry.record.summary
        lines = [
            f"\nframe {entry.number}, time {entry.time:g}, cutoff {summary['cutoff']:.5g}",
            *_coordination_lines(entry.record),
            *self._profile_lines(entry.record),
            f"{'structure':>14}{'centres':>10}{'coverage':>10}",
        ]
        for name in self.structure_names:
            lines.append(f"{name:>14}{summary['counts'][name]:10}{summary['coverage'][name]:10.5f}")
        lines.append(f"{'crystal':>14}{'':10}{summary['coverage']['crystal']:10.5f}")
        return "\n".join(lines)

    def _profile_lines(self, record: Record) -> list[str]:
        names = self._profile_columns
        widths = [max(_NARROWEST_COLUMN, len(name) + 2) for name in names]

        def line(first: str, cells: list[str]) -> str:
            return f"{first:>12}" + "".join(map(str.rjust, cells, widths))

        height, _, _ = names_of(self._axis_in(record.summary.get("dimensions", 3)))
        lines = [f"coverage along {height.removeprefix('height along ')}", line("position", names)]
        for row, position in enumerate(record.tables["profile_position"]):
            coverages = [record.tables[f"profile_{name}"][row] for name in names]
            lines.append(line(f"{position:.5g}", ["-" if math.isnan(value) else f"{value:.5f}" for value in coverages]))
        return lines


def _coordination_lines(record: Record) -> list[str]:
    histogram = record.tables["coordination_histogram"]
    lines = [f"average coordination number {record.summary['mean_coordination']:.5f}"]
    fewest = int(np.argmax(histogram > 0))
    for n in range(fewest, len(histogram)):
        lines.append(f"  atoms with {n:2} neighbours {histogram[n]:10}")
    return lines
