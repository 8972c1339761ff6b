"""String together the sections that carry a Burgers vector."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from rlsanalysis.defects.lines.sections import Sections

#: A section with its sense: +1 from the slice behind it to the one ahead, and -1 the other way.
_Crossing = tuple[int, int]


@dataclass(eq=False)
class Strand:
    """A piece of dislocation with one Burgers vector."""

    points: np.ndarray
    """The centres of its sections, without jumps at periodic boundaries. A closed strand repeats its first."""
    sections: np.ndarray
    burgers: np.ndarray
    """In the axes of its patch."""
    patch: int
    start: int | None
    end: int | None
    """The numbers of the junctions at its ends. None stands for a loose end, or for no end if it is closed."""
    is_closed: bool = False

    def reverse(self) -> None:
        self.points = self.points[::-1]
        self.sections = self.sections[::-1]
        self.burgers = -self.burgers
        self.start, self.end = self.end, self.start


def trace_strands(sections: Sections, carriers: np.ndarray, patches: np.ndarray, is_leaky: np.ndarray) -> list[Strand]:
    """The strands that some sections form, given the patch of each section.

    A strand has a loose end at a slice that `is_leaky`. It ends in a junction, whose number is that of the slice, where
    three or more sections meet.
    """
    leaving: dict[int, list[_Crossing]] = defaultdict(list)
    for section in carriers.tolist():
        leaving[int(sections.behind[section])].append((section, 1))
        leaving[int(sections.ahead[section])].append((section, -1))

    def is_on_the_way(number: int) -> bool:
        return len(leaving[number]) == 2 and not is_leaky[number]

    def junction_at(number: int) -> int | None:
        return number if len(leaving[number]) > 2 and not is_leaky[number] else None

    strands = []
    done: set[int] = set()
    # What is left when all ends have been started from is closed.
    for start in sorted(leaving, key=is_on_the_way):
        for section, sense in leaving[start]:
            if section in done:
                continue
            crossings = []
            while True:
                done.add(section)
                crossings.append((section, sense))
                reached = int(sections.ahead[section] if sense > 0 else sections.behind[section])
                if reached == start or not is_on_the_way(reached):
                    break
                section, sense = next(crossing for crossing in leaving[reached] if crossing[0] != section)
            numbers, senses = np.array(crossings).T
            is_closed = is_on_the_way(start)
            strands.append(
                Strand(
                    points=_centres(sections, numbers, senses, is_closed),
                    sections=numbers,
                    burgers=senses[0] * sections.burgers[numbers[0]],
                    patch=int(patches[numbers[0]]),
                    start=junction_at(start),
                    end=junction_at(reached),
                    is_closed=is_closed,
                )
            )
    return strands


def _centres(sections: Sections, numbers: np.ndarray, senses: np.ndarray, is_closed: bool) -> np.ndarray:
    """The centres of successive sections, each in the periodic image that follows on from the last."""
    steps = senses[:, None] * sections.to_ahead[numbers]
    after = np.cumsum(steps, axis=0)
    behind = np.where(senses[:, None] > 0, after - steps, after)
    centres = behind - behind[0] + sections.origins[numbers[0]] + sections.centres[numbers]
    return np.vstack([centres, centres[0] + after[-1]]) if is_closed else centres
