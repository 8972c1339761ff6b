"""The strands as a graph, from which the details that are smaller than a core are taken out.

Heat and point defects make a core ragged, so that it forks around one atom and joins again, or touches its neighbour.
None of that is a dislocation reaction. Each step here keeps the Burgers vectors balanced at every junction.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.lines.curves import ends_of
from rlsanalysis.defects.lines.strands import Strand
from rlsanalysis.geometry.exact import Exact
from rlsanalysis.geometry.wrapping import image_near

# All lengths are in spacings, which is the cube root of the volume per atom.
# Two junctions are one if the strand between them is shorter than this.
_SHORTEST_LINK = 3.5
# Two strands between the same junctions are one if both are shorter than this.
_SHORTEST_FORK = 5.0
# A smaller loop cannot be told from a cluster of point defects.
_SHORTEST_LOOP = 9.0
# A shorter strand with a loose end is a part of the surface or the boundary that it ends on.
_SHORTEST_LOOSE = 1.5
# How far the middle of a simple junction is from the first sections of its arms.
_JUNCTION_RADIUS = 0.5


class Arm(NamedTuple):
    """One end of a strand."""

    strand: Strand
    sense: int
    """+1 at its start, and -1 at its end."""

    @property
    def junction(self) -> int | None:
        return self.strand.start if self.sense > 0 else self.strand.end


class Network:
    """Strands, and the arms that meet at each junction."""

    def __init__(self, strands: list[Strand], exact: Exact, spacing: float, tolerance2: float) -> None:
        # A dictionary serves as a set that keeps its order.
        self.strands = dict.fromkeys(strands)
        self.arms: dict[int, list[Arm]] = defaultdict(list)
        for strand in strands:
            if strand.start is not None:
                self.arms[strand.start].append(Arm(strand, 1))
            if strand.end is not None:
                self.arms[strand.end].append(Arm(strand, -1))
        self.exact = exact
        self._spacing = spacing
        self._tolerance2 = tolerance2
        self._radii: dict[int | None, float] = defaultdict(lambda: _JUNCTION_RADIUS * spacing, {None: 0.0})
        self._new_numbers = itertools.count(max(self.arms, default=0) + 1)

    def join(self, ends: Iterable[tuple[Strand, int]]) -> None:
        """Move some ends, whose Burgers vectors balance, to a new junction."""
        junction = next(self._new_numbers)
        for strand, sense in ends:
            self._attach(Arm(strand, sense), junction)

    def simplify(self) -> None:
        """Apply the steps in turn, until none of them changes anything."""
        steps = (
            self._drop_small_loops,
            self._merge_forks,
            self._contract_short_links,
            self._drop_small_loops,
            self._separate_crossing_lines,
            self._drop_short_loose_strands,
        )
        has_changed = True
        while has_changed:
            has_changed = False
            for step in steps:
                self._dissolve_junctions_of_two()
                has_changed |= step()

    def _balances(self, one: Arm, other: Arm) -> bool:
        """Whether what flows out along one arm flows in along the other."""
        sign = one.sense * other.sense
        x, y, z = other.strand.burgers
        return math.dist(one.strand.burgers, (-sign * x, -sign * y, -sign * z)) ** 2 < self._tolerance2

    def _length(self, strand: Strand) -> float:
        """From the middle of one junction to that of the other, in spacings."""
        return (strand.length + self._radii[strand.start] + self._radii[strand.end]) / self._spacing

    def _is_translation(self, vector: np.ndarray) -> bool:
        """Whether a vector between nearby points leads to another periodic image."""
        return bool(np.rint(vector @ self.exact.dual).any())

    def _attach(self, arm: Arm, junction: int | None) -> None:
        """Move one end of a strand to another junction, or make it loose."""
        old = arm.junction
        if old is not None:
            self.arms[old].remove(arm)
            if not self.arms[old]:
                del self.arms[old]
        if arm.sense > 0:
            arm.strand.start = junction
        else:
            arm.strand.end = junction
        if junction is not None:
            self.arms[junction].append(arm)

    def _detach(self, strand: Strand) -> None:
        self._attach(Arm(strand, 1), None)
        self._attach(Arm(strand, -1), None)

    def _remove(self, strand: Strand) -> None:
        self._detach(strand)
        del self.strands[strand]

    def _reverse(self, strand: Strand) -> None:
        start = strand.start
        end = strand.end
        self._detach(strand)
        strand.reverse()
        self._attach(Arm(strand, 1), end)
        self._attach(Arm(strand, -1), start)

    def _move_arms(self, junction: int | None, goal: int | None) -> None:
        if junction is not None:
            for arm in list(self.arms.get(junction, ())):
                self._attach(arm, goal)

    def _append(self, strand: Strand, points: np.ndarray) -> None:
        """Continue a strand with the nearest periodic image of some points."""
        points = points + image_near(points[0], strand.points[-1], self.exact) - points[0]
        strand.length += math.dist(points[0], strand.points[-1])
        strand.points = np.concatenate([strand.points, points])

    def _dissolve_junctions_of_two(self) -> None:
        """Make one strand of two that meet with no third, or close a strand that meets only itself."""
        for junction in [junction for junction, arms in self.arms.items() if len(arms) == 2]:
            (first, first_sense), (second, second_sense) = self.arms[junction]
            if first is second:
                self._detach(first)
                self._append(first, first.points[:1])
                first.is_closed = True
                continue
            if first_sense > 0:
                self._reverse(first)
            if second_sense < 0:
                self._reverse(second)
            self._append(first, second.points)
            first.length += second.length
            first.sections = np.concatenate([first.sections, second.sections])
            self._attach(Arm(first, -1), second.end)
            self._remove(second)

    def _drop_small_loops(self) -> bool:
        loops = [
            strand
            for strand in self.strands
            if (strand.is_closed or (strand.start is not None and strand.start == strand.end))
            and self._length(strand) < _SHORTEST_LOOP
            and not self._is_translation(strand.points[-1] - strand.points[0])
        ]
        for strand in loops:
            self._remove(strand)
        return bool(loops)

    def _is_link(self, strand: Strand, longest: float) -> bool:
        """Whether a strand is a short one between two different junctions."""
        return strand.start is not None and strand.end not in (None, strand.start) and self._length(strand) < longest

    def _links(self, longest: float) -> list[Strand]:
        return sorted((strand for strand in self.strands if self._is_link(strand, longest)), key=self._length)

    def _merge_forks(self) -> bool:
        """Make one strand of two short ones that run side by side."""
        first_between: dict[tuple[int | None, int | None], Strand] = {}
        has_merged = False
        for strand in self._links(_SHORTEST_FORK):
            if (strand.end, strand.start) in first_between:
                self._reverse(strand)
            kept = first_between.setdefault((strand.start, strand.end), strand)
            if kept is strand:
                continue
            if self._is_translation(kept.points[-1] - kept.points[0] - strand.points[-1] + strand.points[0]):
                continue
            has_merged = True
            self._remove(strand)
            if self._balances(Arm(kept, 1), Arm(strand, 1)):
                del first_between[kept.start, kept.end]
                self._remove(kept)
                continue
            beside = strand.points[np.arange(len(kept.points)) * len(strand.points) // len(kept.points)]
            kept.points = (kept.points + image_near(beside, kept.points, self.exact)) / 2
            kept.burgers = tuple(np.add(kept.burgers, strand.burgers).tolist())
        return has_merged

    def _contract_short_links(self) -> bool:
        """Make one junction of two. It is larger, so a tangle of short links does not all shrink to a point."""
        links = self._links(_SHORTEST_LINK)
        for strand in links:
            if not self._is_link(strand, _SHORTEST_LINK):
                continue
            start = strand.start
            end = strand.end
            self._radii[start] = max(self._length(strand) * self._spacing / 2, self._radii[start], self._radii[end])
            self._remove(strand)
            self._move_arms(end, start)
        return bool(links)

    def _separate_crossing_lines(self) -> bool:
        """Where a line passes through a junction with its Burgers vector unchanged, take it out of the junction."""
        has_separated = False
        for arms in [arms for arms in self.arms.values() if len(arms) >= 4]:
            passing = [pair for pair in itertools.combinations(arms, 2) if self._balances(*pair)]
            if passing:
                self.join(passing[0] if len(passing) == 1 else min(passing, key=_cosine_between))
                has_separated = True
        return has_separated

    def _drop_short_loose_strands(self) -> bool:
        """The other lines of such a strand's junction then end on the same surface or boundary."""
        short = [
            strand
            for strand in self.strands
            if None in (strand.start, strand.end) and not strand.is_closed and self._length(strand) < _SHORTEST_LOOSE
        ]
        for strand in short:
            junction = strand.start if strand.start is not None else strand.end
            self._remove(strand)
            self._move_arms(junction, None)
        return bool(short)


def _cosine_between(arms: tuple[Arm, Arm]) -> float:
    """This is -1 for two arms that form a straight line."""
    one, other = ends_of([arm.strand.points[:: arm.sense] for arm in arms]).directions[0]
    return float(one @ other)
