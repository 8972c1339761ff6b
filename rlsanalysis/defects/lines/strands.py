"""String together the sections that carry a Burgers vector."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.lines.sections import Sections
from rlsanalysis.lattice import Vector


@dataclass(eq=False, slots=True)
class Strand:
    """A piece of dislocation with one Burgers vector."""

    points: np.ndarray
    """The centres of its sections, without jumps at periodic boundaries. A closed strand repeats its first."""
    length: float
    """Along those points."""
    sections: np.ndarray
    burgers: Vector
    """In the axes of its patch."""
    patch: int
    start: int | None
    end: int | None
    """The numbers of the junctions at its ends. None stands for a loose end, or for no end if it is closed."""
    is_closed: bool

    def reverse(self) -> None:
        """Turn the strand round, which reverses its Burgers vector too."""
        x, y, z = self.burgers
        self.burgers = (-x, -y, -z)
        self.points = self.points[::-1]
        self.sections = self.sections[::-1]
        self.start, self.end = self.end, self.start


class _Chain(NamedTuple):
    """A strand as a range in a list of sections."""

    first: int
    last: int
    start: int | None
    end: int | None
    is_closed: bool


def trace_strands(sections: Sections, carriers: np.ndarray, patches: np.ndarray, is_leaky: np.ndarray) -> list[Strand]:
    """The strands that some sections form, given the patch of each section.

    A strand has a loose end at a slice that `is_leaky`. It ends in a junction, whose number is that of the slice, where
    three or more sections meet.
    """
    numbers, senses, chains = _chains(sections, carriers, is_leaky)
    firsts = np.array([chain.first for chain in chains], int)
    first_of_own = np.repeat(firsts, np.diff(firsts, append=len(numbers)))

    # Each centre is put into the periodic image that follows on from the last, by adding up the steps between slices.
    steps = senses[:, None] * sections.to_ahead[numbers]
    after = np.cumsum(steps, axis=0)
    behind = np.where(senses[:, None] > 0, after - steps, after)
    centres = behind - behind[first_of_own] + sections.origins[numbers[first_of_own]] + sections.centres[numbers]
    distances = np.cumsum(np.linalg.norm(np.diff(centres, axis=0, prepend=centres[:1]), axis=1)).tolist()
    burgers = (senses[firsts, None] * sections.burgers[numbers[firsts]]).tolist()

    strands = []
    for chain, vector, patch in zip(chains, burgers, patches[numbers[firsts]].tolist(), strict=True):
        own = slice(chain.first, chain.last + 1)
        points = centres[own]
        length = distances[chain.last] - distances[chain.first]
        if chain.is_closed:
            points = np.vstack([points, points[0] + steps[own].sum(axis=0)])
            length += float(np.linalg.norm(points[-1] - points[-2]))
        strands.append(
            Strand(points, length, numbers[own], tuple(vector), patch, chain.start, chain.end, chain.is_closed)
        )
    return strands


def _chains(
    sections: Sections, carriers: np.ndarray, is_leaky: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[_Chain]]:
    """The sections in the order of the strands, the sense in which each is crossed, and the range of each strand.

    The sense is +1 from the slice behind a section to the one ahead, and -1 the other way.
    """
    # The ways out of each slice: a section, the sense in which it is crossed, and the slice that it leads to.
    leaving: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
    behind_and_ahead = zip(sections.behind[carriers].tolist(), sections.ahead[carriers].tolist(), strict=True)
    for section, (behind, ahead) in zip(carriers.tolist(), behind_and_ahead, strict=True):
        leaving[behind].append((section, 1, ahead))
        leaving[ahead].append((section, -1, behind))
    leaky = set(np.flatnonzero(is_leaky).tolist())
    on_the_way = {number for number, ways in leaving.items() if len(ways) == 2} - leaky
    junctions = {number: number for number, ways in leaving.items() if len(ways) > 2 and number not in leaky}

    sense_of: dict[int, int] = {}
    chains = []
    # What is left when all ends have been started from is closed.
    for start in sorted(leaving, key=lambda number: number in on_the_way):
        for section, sense, reached in leaving[start]:
            if section in sense_of:
                continue
            first = len(sense_of)
            sense_of[section] = sense
            while reached != start and reached in on_the_way:
                one_way, other_way = leaving[reached]
                section, sense, reached = other_way if one_way[0] == section else one_way
                sense_of[section] = sense
            last = len(sense_of) - 1
            chains.append(_Chain(first, last, junctions.get(start), junctions.get(reached), start in on_the_way))
    return np.array(list(sense_of), int), np.array(list(sense_of.values()), int), chains
