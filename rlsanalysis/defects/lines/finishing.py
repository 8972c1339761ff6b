"""Make the user's lines and junctions from a simplified network."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.host import Host
from rlsanalysis.defects.lines.burgers import Burgers, Witnesses, burgers_vectors
from rlsanalysis.defects.lines.curves import POINTS_PER_TANGENT, Ends, ends_of, length_of, smoothed
from rlsanalysis.defects.lines.families import spelt
from rlsanalysis.defects.lines.network import Network
from rlsanalysis.defects.lines.paths import Paths
from rlsanalysis.defects.lines.result import DislocationLine, Junction
from rlsanalysis.defects.lines.sections import Sections
from rlsanalysis.defects.lines.strands import Strand
from rlsanalysis.defects.shells import OWN_SITE
from rlsanalysis.geometry.exact import Exact
from rlsanalysis.geometry.vectors import with_fixed_sign
from rlsanalysis.geometry.wrapping import image_near, shifts_into_cell
from rlsanalysis.runtime.sets import flatten, join_pairs

# In spacings: how far the last section of a line is from the surface or the boundary on which it ends.
_BEYOND_LAST_SECTION = 0.7
# Arms that are nearly parallel do not fix a point. So a junction is held where they begin, with this fraction of one
# arm's weight, and moves by at most this many spacings.
_HOLD_ON_JUNCTION = 0.1
_FURTHEST_JUNCTION_MOVE = 3.0
# In place of the junction at a loose end. An array called `junctions` has the shape (2, n_lines), like those of `Ends`.
_LOOSE = -1


class Finished(NamedTuple):
    """The lines of a frame, longest first, and their junctions."""

    lines: list[DislocationLine]
    junctions: list[Junction]
    sections: list[np.ndarray]
    """Those of each line."""


def finish_lines(network: Network, sections: Sections, paths: Paths, host: Host) -> Finished:
    """The lines, longest first, and their junctions."""
    strands = list(network.strands)
    if not strands:
        return Finished([], [], [])
    number_of: dict[int | None, int] = {junction: number for number, junction in enumerate(network.arms)}
    junctions = np.array([[number_of.get(each.start, _LOOSE), number_of.get(each.end, _LOOSE)] for each in strands]).T
    ends = ends_of([strand.points for strand in strands])
    positions = _meeting_points(ends, junctions, network.exact, host.spacing)
    curves = _curves(strands, ends, junctions, positions, network.exact, host.spacing)

    order = np.argsort([-length_of(curve) for curve in curves], kind="stable")
    strands = [strands[index] for index in order]
    curves = [curves[index] for index in order]
    junctions = junctions[:, order]
    burgers = _burgers_of(strands, junctions, sections, paths, host)

    tips = ends_of(curves).tips
    senses = _usual_senses(tips[1] - tips[0], burgers.in_sample, host.spacing)
    starts = np.where(senses[:, None] > 0, tips[0], tips[1])
    shifts = shifts_into_cell(host.frame, starts)
    in_lattice = senses[:, None] * burgers.in_lattice + 0.0  # which turns -0 into 0
    lines = [
        DislocationLine(
            family=burgers.families[index],
            burgers=sense * burgers.in_sample[index],
            burgers_lattice=in_lattice[index],
            indices=spelt(tuple(in_lattice[index].tolist()), host.ideal),
            points=curves[index][::sense] + shifts[index],
            closed=strands[index].is_closed,
        )
        for index, sense in enumerate(senses.tolist())
    ]
    positions += shifts_into_cell(host.frame, positions)
    return Finished(lines, _junctions(junctions, senses, positions), [strand.sections for strand in strands])


def _meeting_points(ends: Ends, junctions: np.ndarray, exact: Exact, spacing: float) -> np.ndarray:
    """For each junction, the point that is nearest to the continuations of its arms.

    Cores run into each other before their lines meet, so that is further on than the place where the arms begin.
    """
    is_arm = junctions != _LOOSE
    of_arm = junctions[is_arm]
    n_junctions = of_arm.max(initial=-1) + 1

    def summed(values: np.ndarray) -> np.ndarray:
        sums = np.zeros((n_junctions, *values.shape[1:]))
        np.add.at(sums, of_arm, values)
        return sums

    any_tip = np.empty((n_junctions, 3))
    any_tip[of_arm] = ends.tips[is_arm]
    tips = image_near(ends.tips[is_arm], any_tip[of_arm], exact)
    middles = summed(tips) / np.bincount(of_arm)[:, None]
    directions = ends.directions[is_arm]
    has_direction = directions.any(axis=1)[:, None, None]
    across_arms = has_direction * np.eye(3) - directions[:, :, None] * directions[:, None]
    pulls = summed(across_arms @ (tips - middles[of_arm])[:, :, None])
    moves = np.linalg.solve(summed(across_arms) + _HOLD_ON_JUNCTION * np.eye(3), pulls)[:, :, 0]
    excess = np.linalg.norm(moves, axis=1, keepdims=True) / (_FURTHEST_JUNCTION_MOVE * spacing)
    return middles + moves / np.maximum(excess, 1)


def _curves(
    strands: list[Strand], ends: Ends, junctions: np.ndarray, positions: np.ndarray, exact: Exact, spacing: float
) -> list[np.ndarray]:
    """Each strand's smooth line, as far as its junctions, or the surfaces that it ends on."""
    is_arm = junctions != _LOOSE
    directions = ends.directions
    tips = ends.tips - _BEYOND_LAST_SECTION * spacing * directions
    tips[is_arm] = image_near(positions[junctions[is_arm]], ends.tips[is_arm], exact)
    # A junction may have moved up an arm, past its first points.
    has_moved_up = ((tips - ends.tips) * directions).sum(axis=2) > 0
    curves = []
    for index, strand in enumerate(strands):
        points = strand.points
        for side, sense in enumerate((1, -1)):
            if has_moved_up[side, index]:
                from_tip = points[::sense]
                heights = (from_tip[:POINTS_PER_TANGENT] - tips[side, index]) @ directions[side, index]
                n_passed = np.count_nonzero(heights < 0)
                points = from_tip[n_passed:][::sense]
        if not strand.is_closed:
            points = np.concatenate([tips[0, index, None], points, tips[1, index, None]])
        curves.append(smoothed(points, strand.is_closed))
    return curves


def _burgers_of(strands: list[Strand], junctions: np.ndarray, sections: Sections, paths: Paths, host: Host) -> Burgers:
    """The Burgers vectors of the strands.

    All lines that are joined get the same map to the sample, so that junctions balance in its coordinates too.
    """
    numbers = np.concatenate([strand.sections for strand in strands])
    line_of = np.repeat(np.arange(len(strands)), [len(strand.sections) for strand in strands])
    # The items of these sets are the lines, and after them the junctions.
    links = np.arange(len(strands) + junctions.max() + 1, dtype=np.int32)
    is_arm = junctions != _LOOSE
    _, line_of_arm = is_arm.nonzero()
    junction_of_arm = len(strands) + junctions[is_arm]
    join_pairs(links, line_of_arm.astype(np.int32), junction_of_arm.astype(np.int32))
    flatten(links)
    sums = np.zeros((len(strands), 3, 3))
    np.add.at(sums, links[line_of], sections.to_sample[numbers])
    joined = links[: len(strands)]
    patch_to_sample = sums[joined] / np.bincount(links[line_of])[joined, None, None]

    rows = sections.witnesses[numbers]
    is_own = (paths.band.kinds[rows] == OWN_SITE) | (host.ideal.partner is None)
    return burgers_vectors(
        np.array([strand.burgers for strand in strands]),
        np.array([strand.patch for strand in strands]),
        patch_to_sample,
        Witnesses(line_of, paths.patches.to_patch[rows], is_own),
        host.ideal,
    )


def _usual_senses(spans: np.ndarray, burgers: np.ndarray, spacing: float) -> np.ndarray:
    """+1 or -1: the way in which each line runs up the axis that it follows most, so that a dipole has b and -b.

    A loop gets the way that gives its Burgers vector that sign.
    """
    directions = np.where(np.linalg.norm(spans, axis=1, keepdims=True) > 0.1 * spacing, spans, burgers)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return np.where((with_fixed_sign(directions) * directions).sum(axis=1) > 0, 1, -1)


def _junctions(junctions: np.ndarray, senses: np.ndarray, positions: np.ndarray) -> list[Junction]:
    """The junctions with their arms, after the lines with a negative sense have been reversed."""
    arms: list[list[tuple[int, int]]] = [[] for _ in positions]
    for line, (start, end, sense) in enumerate(zip(*junctions.tolist(), senses.tolist(), strict=True)):
        if start != _LOOSE:
            arms[start].append((line, sense))
        if end != _LOOSE:
            arms[end].append((line, -sense))
    found = [Junction(position, tuple(own)) for position, own in zip(positions, arms, strict=True)]
    return sorted(found, key=lambda junction: junction.arms)
