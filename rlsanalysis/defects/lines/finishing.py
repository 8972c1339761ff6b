"""Make lines and junctions for the user of a simplified network."""

import dataclasses
from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.host import Host
from rlsanalysis.defects.lines.burgers import Namer
from rlsanalysis.defects.lines.curves import length_of, smoothed
from rlsanalysis.defects.lines.families import spelt
from rlsanalysis.defects.lines.network import Arm, Network
from rlsanalysis.defects.lines.paths import Paths
from rlsanalysis.defects.lines.result import NO_LINE, DislocationLine, Junction
from rlsanalysis.defects.lines.sections import Sections
from rlsanalysis.defects.lines.strands import Strand
from rlsanalysis.defects.shells import OWN_SITE
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.vectors import with_fixed_sign
from rlsanalysis.runtime.sets import flatten, join_pairs

# In spacings: how far the last section of a line is from the surface or the boundary on which it ends.
_BEYOND_LAST_SECTION = 0.7
# Arms that are nearly parallel do not fix a point. So a junction is held where they begin, with this fraction of one
# arm's weight, and moves by at most this many spacings.
_HOLD_ON_JUNCTION = 0.1
_FURTHEST_JUNCTION_MOVE = 3.0


class Finished(NamedTuple):
    lines: list[DislocationLine]
    junctions: list[Junction]
    sections: list[np.ndarray]
    """Those of each line."""


def finish_lines(network: Network, sections: Sections, paths: Paths, host: Host) -> Finished:
    """The lines, longest first, and their junctions."""
    positions = {junction: _meeting_point(network, junction, host.spacing) for junction in network.arms}
    curves = {strand: _curve(strand, network, positions, host.spacing) for strand in network.strands}
    strands = sorted(curves, key=lambda strand: -length_of(curves[strand]))
    index_of = {strand: index for index, strand in enumerate(strands)}
    namer = Namer(host.ideal)
    lines = []
    senses = []
    for strand, patch_to_sample in zip(strands, _mean_maps(index_of, network, sections), strict=True):
        witnesses = sections.witnesses[strand.sections]
        is_own = paths.band.kinds[witnesses] == OWN_SITE
        if host.ideal.partner is not None and is_own.any():
            witnesses = witnesses[is_own]
        family, in_lattice, in_sample = namer.burgers(
            strand.burgers, paths.patches.to_patch[witnesses], patch_to_sample
        )
        points = curves[strand]
        sense = _usual_sense(points, in_sample, host.spacing)
        points = points[::sense]
        senses.append(sense)
        lines.append(
            DislocationLine(
                family=family,
                burgers=sense * in_sample,
                burgers_lattice=sense * in_lattice + 0.0,
                indices=spelt(sense * in_lattice, host.ideal),
                points=points + _into_cell(points[0], host.frame),
                closed=strand.is_closed,
            )
        )

    junctions = []
    for junction, arms in network.arms.items():
        numbered = sorted((index_of[strand], sense * senses[index_of[strand]]) for strand, sense in arms)
        junctions.append(Junction(positions[junction] + _into_cell(positions[junction], host.frame), tuple(numbered)))
    junctions.sort(key=lambda junction: junction.arms)
    return Finished(lines, junctions, [strand.sections for strand in strands])


def _meeting_point(network: Network, junction: int, spacing: float) -> np.ndarray:
    """The point that is nearest to the continuations of a junction's arms.

    Cores run into each other before their lines meet, so that is further on than the place where the arms begin.
    """
    middle = network.position_of(junction)
    stiffness = _HOLD_ON_JUNCTION * np.eye(3)
    pull = np.zeros(3)
    for arm in network.arms[junction]:
        across_arm = np.eye(3) - np.outer(arm.direction, arm.direction)
        on_arm = arm.beginning.mean(axis=0) + network.image_near(arm.points[0], middle) - arm.points[0]
        if arm.direction.any():
            stiffness += across_arm
            pull += across_arm @ (on_arm - middle)
    move = np.linalg.solve(stiffness, pull)
    return middle + move / max(1, np.linalg.norm(move) / (_FURTHEST_JUNCTION_MOVE * spacing))


def _curve(strand: Strand, network: Network, positions: dict[int, np.ndarray], spacing: float) -> np.ndarray:
    """A strand's smooth line, as far as its junctions, or the surfaces that it ends on."""
    if strand.is_closed:
        return smoothed(strand.points, is_closed=True)
    tips = []
    is_kept = np.ones(len(strand.points), bool)
    for arm in (Arm(strand, 1), Arm(strand, -1)):
        if arm.junction is None:
            tips.append(arm.points[0] - _BEYOND_LAST_SECTION * spacing * arm.direction)
            continue
        tips.append(network.image_near(positions[arm.junction], arm.points[0]))
        # The junction may have moved up this arm, past its first points.
        is_passed = (arm.beginning - tips[-1]) @ arm.direction < 0
        is_kept[:: arm.sense][: len(is_passed)] &= ~is_passed
    return smoothed(np.vstack([tips[0], strand.points[is_kept], tips[1]]), is_closed=False)


def _mean_maps(index_of: dict[Strand, int], network: Network, sections: Sections) -> np.ndarray:
    """For each strand, the map from its patch's axes to the sample's, averaged over all that are joined to it.

    With one map for all its arms, a junction balances in the sample's coordinates too.
    """
    pairs = [(index_of[arms[0].strand], index_of[arm.strand]) for arms in network.arms.values() for arm in arms]
    ones, others = np.array(pairs, np.int32).reshape(-1, 2).T.copy()
    links = np.arange(len(index_of), dtype=np.int32)
    join_pairs(links, ones, others)
    flatten(links)
    sums = np.zeros((len(links), 3, 3))
    n_sections = np.zeros(len(links))
    for strand, index in index_of.items():
        sums[links[index]] += sections.to_sample[strand.sections].sum(axis=0, dtype=float)
        n_sections[links[index]] += len(strand.sections)
    return sums[links] / n_sections[links, None, None]


def _usual_sense(points: np.ndarray, burgers: np.ndarray, spacing: float) -> int:
    """+1 or -1: the way in which a line runs up the axis that it follows most, so that a dipole has b and -b.

    A loop gets the way that gives its Burgers vector that sign.
    """
    span = points[-1] - points[0]
    direction = span if np.linalg.norm(span) > 0.1 * spacing else burgers
    direction = direction / np.linalg.norm(direction)
    return 1 if with_fixed_sign(direction) @ direction > 0 else -1


def _into_cell(point: np.ndarray, frame: Frame) -> np.ndarray:
    """The periodic translation that takes a point into the cell."""
    vectors = frame.cell[list(frame.pbc)]
    return -np.floor((point - frame.origin) @ np.linalg.pinv(vectors)) @ vectors


def folded(
    in_supercell: Finished, frame: Frame, repeats: tuple[int, int, int], spacing: float
) -> tuple[Finished, np.ndarray]:
    """One period of each line that runs along a repeated vector of the cell, and each line's new index or NO_LINE."""
    translations = frame.lattice.vectors @ frame.lattice.axes
    to_fractions = np.linalg.pinv(translations)
    lines: list[DislocationLine] = []
    new_index = np.full(len(in_supercell.lines), NO_LINE)
    for index, line in enumerate(in_supercell.lines):
        n_cells = np.rint((line.points[-1] - line.points[0]) @ to_fractions).astype(int)
        if not line.periodic or any(n_cells[np.equal(repeats, 1)]):
            continue
        period = n_cells // np.gcd.reduce(n_cells) @ translations
        start = line.points[:-1].mean(axis=0)
        copies = [_is_copy(start, period, other, translations, spacing) for other in lines]
        new_index[index] = copies.index(True) if any(copies) else len(lines)
        if not any(copies):
            start += _into_cell(start, frame)
            lines.append(dataclasses.replace(line, points=np.array([start, start + period])))
    return Finished(lines, [], []), new_index


def _is_copy(
    point: np.ndarray, period: np.ndarray, line: DislocationLine, translations: np.ndarray, spacing: float
) -> bool:
    """Whether the straight line through a point is a periodic image of another."""
    offset = point - line.points[0]
    offset -= np.rint(offset @ np.linalg.pinv(translations)) @ translations
    return bool(np.linalg.norm(np.cross(offset, period)) < 0.5 * spacing * np.linalg.norm(period))
