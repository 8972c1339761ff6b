"""`classify --summary`: what the RLS paper's program printed."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.slicing import is_across_the_plane, names_of
from rlsanalysis.io.writers.outputs import Entry
from rlsanalysis.methods.distributions import Profiling
from rlsanalysis.methods.method import Record
from rlsanalysis.methods.rls import classification_of


@dataclass(frozen=True)
class Summarised(Profiling):
    """The RLS method, with the coordination histogram and a profile as tables."""

    name: ClassVar[str] = "rls"

    def _for_dimensions(self, dimensions: int) -> "Summarised":
        """A two-dimensional system has no extent along the default axis, so its profile runs along y."""
        if dimensions == 2 and is_across_the_plane(self.axis):
            return replace(self, axis="y")
        return self

    def describe(self, labelled: LabelledFrame) -> Record:
        found = classification_of(labelled)
        profile = self._for_dimensions(found.dimensions).compute(labelled)
        columns = [*(structure.name for structure in self.labelling.structures), "1CRY", "2CRY"]
        tables = {f"profile_{name}": profile.coverage[name] for name in columns}
        tables = {
            "coordination_histogram": found.coordination_histogram,
            "profile_position": profile.position,
            **tables,
        }
        return self.labelling.describe(found)._replace(tables=tables)

    def text(self, entry: Entry) -> str:
        summary, _, tables = entry.record
        axis = self._for_dimensions(summary.get("dimensions", 3)).axis
        histogram, position, *columns = tables.values()
        names = [name.removeprefix("profile_") for name in list(tables)[2:]]
        widths = [max(9, len(name) + 2) for name in names]

        def line(first: str, cells: Any) -> str:
            return f"{first:>12}" + "".join(map(str.rjust, cells, widths))

        return "\n".join(
            [
                f"\nframe {entry.number}, time {entry.time:g}, cutoff {summary['cutoff']:.5g}",
                f"average coordination number {summary['mean_coordination']:.5f}",
                *(
                    f"  atoms with {n:2} neighbours {histogram[n]:10}"
                    for n in range(np.argmax(histogram > 0), len(histogram))
                ),
                f"coverage along {names_of(axis)[0].removeprefix('height along ')}",
                line("position", names),
                *(
                    line(f"{at:.5g}", [f"{x:.5f}" if x == x else "-" for x in row])
                    for at, *row in zip(position, *columns, strict=True)
                ),
                f"{'structure':>14}{'centres':>10}{'coverage':>10}",
                *(f"{name:>14}{summary['counts'][name]:10}{summary['coverage'][name]:10.5f}" for name in names[:-2]),
                f"{'crystal':>14}{'':10}{summary['coverage']['crystal']:10.5f}",
            ]
        )
