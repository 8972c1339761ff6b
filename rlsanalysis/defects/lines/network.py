"""The strands as a graph, from which the details that are smaller than a core are taken out.

Heat and point defects make a core ragged. It forks around one atom and joins again, touches its neighbour, or is
interrupted by a few vacancies. None of that is a dislocation reaction. Each step here keeps the Burgers vectors
balanced at every junction.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.lines.curves import length_of, smoothed
from rlsanalysis.defects.lines.strands import Strand
from rlsanalysis.geometry.exact import Exact

# All lengths are in spacings, which is the cube root of the volume per atom.
# Loose ends that are closer than this, and whose Burgers vectors balance, belong together.
_WIDEST_GAP = 4.5
# They must point at the middle of the gap to within 45°.
_LEAST_FACING_COSINE = 0.7
# Two junctions are one if the strand between them is shorter than this.
_SHORTEST_LINK = 3.5
# Two strands between the same junctions are one if both are shorter than this.
_SHORTEST_FORK = 5.0
# A smaller loop cannot be told from a cluster of point defects.
_SHORTEST_LOOP = 8.0
# A shorter strand with a loose end is a part of the surface or the boundary that it ends on.
_SHORTEST_LOOSE = 1.5
# The direction at the end of a strand is taken over this many sections.
_SECTIONS_PER_TANGENT = 4


class Arm(NamedTuple):
    """One end of a strand."""

    strand: Strand
    sense: int
    """+1 at its start, and -1 at its end."""

    @property
    def junction(self) -> int | None:
        return self.strand.start if self.sense > 0 else self.strand.end

    @property
    def outflow(self) -> np.ndarray:
        """The Burgers vector for the direction away from this end."""
        return self.sense * self.strand.burgers

    @property
    def points(self) -> np.ndarray:
        """Those of the strand, from this end on."""
        return self.strand.points[:: self.sense]

    @property
    def beginning(self) -> np.ndarray:
        """The first few of those."""
        return self.points[:_SECTIONS_PER_TANGENT]

    @property
    def direction(self) -> np.ndarray:
        """The unit vector away from this end, or zero for a single point."""
        chord = self.beginning[-1] - self.beginning[0]
        return chord / (np.linalg.norm(chord) or 1)


class Network:
    """Strands, and the arms that meet at each junction."""

    def __init__(self, strands: list[Strand], exact: Exact, spacing: float, tolerance2: float) -> None:
        # A dictionary serves as a set that keeps its order.
        self.strands = dict.fromkeys(strands)
        self.arms: dict[int, list[Arm]] = defaultdict(list)
        for arm in self._all_arms():
            if arm.junction is not None:
                self.arms[arm.junction].append(arm)
        self._exact = exact
        self._spacing = spacing
        self._tolerance2 = tolerance2
        self._new_numbers = itertools.count(max(self.arms, default=0) + 1)

    def simplify(self) -> None:
        """Apply the steps until none of them changes anything. A later step waits until the earlier ones are done."""
        self._bridge_gaps()
        steps = (
            self._dissolve_junctions_of_two,
            self._drop_small_loops,
            self._merge_forks,
            self._contract_short_links,
            self._separate_crossing_lines,
            self._drop_short_loose_strands,
        )
        while any(step() for step in steps):
            pass

    def position_of(self, junction: int) -> np.ndarray:
        """The mean of the first points of a junction's arms."""
        tips = np.array([arm.points[0] for arm in self.arms[junction]])
        return self.image_near(tips, tips[0]).mean(axis=0)

    def image_near(self, points: np.ndarray, target: np.ndarray) -> np.ndarray:
        """The periodic images of some points that are nearest to another."""
        return points - np.rint((points - target) @ self._exact.dual) @ self._exact.translations

    def _all_arms(self) -> Iterator[Arm]:
        return (Arm(strand, sense) for strand in self.strands if not strand.is_closed for sense in (1, -1))

    def _balances(self, arms: list[Arm]) -> bool:
        total = np.sum([arm.outflow for arm in arms], axis=0)
        return bool(total @ total < self._tolerance2)

    def _with_junctions(self, strand: Strand) -> np.ndarray:
        """A strand's points, and the positions of its junctions."""
        parts = [strand.points]
        if strand.start is not None:
            parts.insert(0, self.image_near(self.position_of(strand.start), strand.points[0]))
        if strand.end is not None:
            parts.append(self.image_near(self.position_of(strand.end), strand.points[-1]))
        return np.vstack(parts)

    def _is_shorter(self, strand: Strand, n_spacings: float) -> bool:
        limit = n_spacings * self._spacing
        if np.linalg.norm(strand.points[-1] - strand.points[0]) > 2 * limit or len(strand.points) > 4 * n_spacings:
            return False
        return length_of(smoothed(self._with_junctions(strand), strand.is_closed)) < limit

    def _span(self, strand: Strand) -> np.ndarray:
        """The vector from a strand's start to its end, which tells apart strands that lead to different images."""
        points = self._with_junctions(strand)
        return points[-1] - points[0]

    def _attach(self, arm: Arm, junction: int | None) -> None:
        """Move one end of a strand to another junction, or make it loose."""
        if arm.junction is not None:
            left = self.arms[arm.junction]
            left.remove(arm)
            if not left:
                del self.arms[arm.junction]
        if arm.sense > 0:
            arm.strand.start = junction
        else:
            arm.strand.end = junction
        if junction is not None:
            self.arms[junction].append(arm)

    def _remove(self, strand: Strand) -> None:
        self._attach(Arm(strand, 1), None)
        self._attach(Arm(strand, -1), None)
        del self.strands[strand]

    def _reverse(self, strand: Strand) -> None:
        start = strand.start
        end = strand.end
        self._attach(Arm(strand, 1), None)
        self._attach(Arm(strand, -1), None)
        strand.reverse()
        self._attach(Arm(strand, 1), end)
        self._attach(Arm(strand, -1), start)

    def _bridge_gaps(self) -> None:
        """Make a junction of each two or three loose ends that face each other across a small gap, and balance."""
        loose = [arm for arm in self._all_arms() if arm.junction is None]
        tips = np.array([arm.points[0] for arm in loose]).reshape(-1, 3)
        patches = np.array([arm.strand.patch for arm in loose])
        groups = []
        for index, arm in enumerate(loose):
            later = index + 1 + np.flatnonzero(patches[index + 1 :] == arm.strand.patch)
            gaps = np.linalg.norm(self.image_near(tips[later], tips[index]) - tips[index], axis=1)
            near = [(gaps[k], loose[later[k]]) for k in np.flatnonzero(gaps < _WIDEST_GAP * self._spacing)]
            for others in itertools.chain(itertools.combinations(near, 1), itertools.combinations(near, 2)):
                arms = [arm, *(other for _, other in others)]
                if self._balances(arms) and self._face_each_other(arms):
                    groups.append((len(arms), max(gap for gap, _ in others), arms))
        for _, _, arms in sorted(groups, key=lambda group: group[:2]):
            if all(arm.junction is None for arm in arms):
                junction = next(self._new_numbers)
                for arm in arms:
                    self._attach(arm, junction)

    def _face_each_other(self, arms: list[Arm]) -> bool:
        """Whether all the ends point into the gap between them, unlike those that reach one surface side by side."""
        tips = self.image_near(np.array([arm.points[0] for arm in arms]), arms[0].points[0])
        from_middle = tips - tips.mean(axis=0)
        least_overlaps = _LEAST_FACING_COSINE * np.linalg.norm(from_middle, axis=1)
        return all(arm.direction @ outward >= least for arm, outward, least in zip(arms, from_middle, least_overlaps, strict=True))

    def _dissolve_junctions_of_two(self) -> bool:
        """Make one strand of two that meet with no third."""
        junctions = [junction for junction, arms in self.arms.items() if len(arms) == 2]
        for junction in junctions:
            if self.arms[junction][0].strand is self.arms[junction][1].strand:
                self._close(self.arms[junction][0].strand)
                continue
            (first, first_sense), (second, second_sense) = self.arms[junction]
            if first_sense > 0:
                self._reverse(first)
            if second_sense < 0:
                self._reverse(second)
            shift = self.image_near(second.points[0], first.points[-1]) - second.points[0]
            first.points = np.vstack([first.points, second.points + shift])
            first.sections = np.concatenate([first.sections, second.sections])
            self._attach(Arm(first, -1), second.end)
            self._remove(second)
        return bool(junctions)

    def _close(self, strand: Strand) -> None:
        self._attach(Arm(strand, 1), None)
        self._attach(Arm(strand, -1), None)
        strand.points = np.vstack([strand.points, self.image_near(strand.points[0], strand.points[-1])])
        strand.is_closed = True

    def _drop_small_loops(self) -> bool:
        loops = [
            strand
            for strand in self.strands
            if (strand.is_closed or (strand.start is not None and strand.start == strand.end))
            and self._is_shorter(strand, _SHORTEST_LOOP)
            and np.linalg.norm(self._span(strand)) < self._spacing
        ]
        for strand in loops:
            self._remove(strand)
        return bool(loops)

    def _links(self, n_spacings: float) -> list[Strand]:
        """The strands between two different junctions that are shorter than some length, shortest first."""
        links = [
            strand
            for strand in self.strands
            if strand.start is not None
            and strand.end not in (None, strand.start)
            and self._is_shorter(strand, n_spacings)
        ]
        return sorted(links, key=lambda strand: length_of(self._with_junctions(strand)))

    def _merge_forks(self) -> bool:
        """Make one strand of two short ones that run side by side."""
        first_between: dict[tuple[int | None, int | None], Strand] = {}
        has_merged = False
        for strand in self._links(_SHORTEST_FORK):
            if (strand.end, strand.start) in first_between:
                self._reverse(strand)
            kept = first_between.setdefault((strand.start, strand.end), strand)
            if kept is strand or np.linalg.norm(self._span(kept) - self._span(strand)) > self._spacing:
                continue
            has_merged = True
            beside = strand.points[np.linspace(0, len(strand.points) - 1, len(kept.points)).round().astype(int)]
            cancel = self._balances([Arm(kept, 1), Arm(strand, 1)])
            kept.points = (kept.points + self.image_near(beside, kept.points)) / 2
            kept.burgers = kept.burgers + strand.burgers
            self._remove(strand)
            if cancel:
                del first_between[kept.start, kept.end]
                self._remove(kept)
        return has_merged

    def _contract_short_links(self) -> bool:
        changed: set[int | None] = set()
        for strand in self._links(_SHORTEST_LINK):
            start = strand.start
            end = strand.end
            if start in changed or end in changed:
                continue
            changed |= {start, end}
            self._remove(strand)
            for arm in list(self.arms.get(end, ())) if end is not None else ():
                self._attach(arm, start)
        return bool(changed)

    def _separate_crossing_lines(self) -> bool:
        """Where a line passes through a junction with its Burgers vector unchanged, take it out of the junction."""
        has_separated = False
        for arms in [arms for arms in self.arms.values() if len(arms) >= 4]:
            passing = [pair for pair in itertools.combinations(arms, 2) if self._balances(list(pair))]
            if passing:
                straightest = min(passing, key=lambda pair: float(pair[0].direction @ pair[1].direction))
                junction = next(self._new_numbers)
                for arm in straightest:
                    self._attach(arm, junction)
                has_separated = True
        return has_separated

    def _drop_short_loose_strands(self) -> bool:
        """The other lines of such a strand's junction then end on the same surface or boundary."""
        short = [
            strand
            for strand in self.strands
            if not strand.is_closed and None in (strand.start, strand.end) and self._is_shorter(strand, _SHORTEST_LOOSE)
        ]
        for strand in short:
            junction = strand.start if strand.start is not None else strand.end
            self._remove(strand)
            for arm in list(self.arms.get(junction, ())) if junction is not None else ():
                self._attach(arm, None)
        return bool(short)
