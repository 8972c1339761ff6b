"""Build a scene: choose the atoms to show in each frame, and colour all frames alike."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.scene import space
from rlsanalysis.scene.coloring import NO_VALUE, Column, colored
from rlsanalysis.scene.dislocations import CORE, lines_by_family
from rlsanalysis.scene.given_lines import with_lines
from rlsanalysis.scene.model import Category, Key, Lines, Scene, Still
from rlsanalysis.scene.subjects import Subject
from rlsanalysis.structures import N_LABELS

_OUTLINE_COLOR = (0.1, 0.1, 0.1)
_OUTLINE_WIDTH = 0.8
# Beside dislocations, atoms have this fraction of their usual radius, so that the lines can be seen among them.
_RADIUS_BESIDE_LINES = 0.35
# Atoms outside the selection were not analysed, so they must not pass for "other". No structure has this label.
_UNSELECTED_LABEL = N_LABELS
_UNSELECTED = Category("unselected", NO_VALUE)
# An error lists no more names than this.
_MOST_LISTED = 24


@dataclass(frozen=True, kw_only=True)
class Style:
    """The options that both kinds of picture have, as the user gave them. `plot.atoms` describes them."""

    color: Any = None
    hide: Any = None
    lines: Any = None
    direction: Any = None
    up: Any = None
    cut: Any = None
    cut_at: float = 0.5
    radius: float | None = None
    cmap: Any = None
    limits: Any = None
    outline: bool | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.cut_at, Real) or not 0 <= self.cut_at <= 1:
            raise InputError(f"cut_at={self.cut_at!r} is not valid: give a fraction from 0 to 1.")
        if self.radius is not None and not (isinstance(self.radius, Real) and 0 < self.radius < np.inf):
            raise InputError(f"radius={self.radius!r} is not valid: give a positive length, or None.")
        space.cut_normals(self.cut, space.camera_axes(self.direction, self.up, 3), 3)


class _Chosen(NamedTuple):
    """The atoms of a frame that go into the scene, before they have colours."""

    caption: str
    positions: np.ndarray
    labels: np.ndarray
    values: np.ndarray
    has_value: np.ndarray
    lines: tuple[Lines, ...]


class _Hiding:
    """The option `hide`: either a mask of atoms, or the names of structures and of categories."""

    def __init__(self, hide: Any) -> None:
        if hide is None:
            hide = ()
        if isinstance(hide, str) or not isinstance(hide, Iterable):
            hide = [hide]
        items = hide if isinstance(hide, np.ndarray) else list(hide)
        is_mask = len(items) > 0 and np.asarray(items).dtype == bool
        self._mask = np.asarray(items) if is_mask else None
        self.names = set() if is_mask else {_name_of(item) for item in items}
        self._known: dict[str, None] = {}

    def by_mask(self, subject: Subject) -> np.ndarray:
        """A mask of the atoms that are hidden one by one."""
        if self._mask is None:
            return np.zeros(subject.frame.n_atoms, bool)
        return subject.per_atom("hide", self._mask)

    def by_name(self, column: Column) -> np.ndarray:
        """A mask of the atoms whose value in a column is among the names."""
        if not self.names or column.values.dtype.kind == "f":
            return np.zeros(len(column.values), bool)
        if column.categories is not None:
            name_of = {value: category.name for value, category in column.categories.items()}
        else:
            name_of = {value: str(value) for value in np.unique(column.values).tolist()}
        if column.are_ids:
            name_of[0] = "0" if "0" in self.names else "none"
        self._known |= dict.fromkeys(name_of.values())
        return np.isin(column.values, [value for value, name in name_of.items() if name in self.names])

    def hides(self, lines: Lines) -> bool:
        """Whether a family of dislocations is among the names."""
        self._known[lines.name] = None
        return lines.name in self.names

    def check_names(self) -> None:
        """Refuse a name that none of the columns so far knows."""
        unknown = sorted(self.names - self._known.keys())
        if not unknown:
            return
        known = list(self._known)
        if len(known) > _MOST_LISTED:
            known[_MOST_LISTED:] = ["..."]
        choices = f"some of {', '.join(known)}, or " if known else ""
        raise InputError(
            f"{unknown[0]!r} cannot be hidden: give {choices}a mask of atoms. "
            "To hide a structure, pass a result that has looked for it, such as that of classify."
        )


def _name_of(item: Any) -> str:
    return item.name.lower() if isinstance(item, Enum) else str(item)


def _structures_of(subject: Subject) -> Column | None:
    """The structures, with the atoms outside the selection as a category of their own."""
    structures = subject.structures
    if structures is None or structures.categories is None:
        return None
    labels = structures.values.astype(np.uint8)
    if subject.selected is not None:
        labels[~subject.selected] = _UNSELECTED_LABEL
    return structures._replace(values=labels, categories={**structures.categories, _UNSELECTED_LABEL: _UNSELECTED})


def _outline_of(subject: Subject, outline: bool | None) -> tuple[Lines, ...]:
    """The cell's outline, which by default only a periodic system has."""
    segments = space.cell_segments(subject.frame)
    is_wanted = any(subject.frame.pbc) if outline is None else outline
    return (Lines(segments, _OUTLINE_COLOR, _OUTLINE_WIDTH),) if is_wanted and len(segments) else ()


def build_scene(
    subjects: Iterable[Subject], style: Style, *, keep_hidden: bool = False, admit: Callable[[int], None] | None = None
) -> Scene:
    """Make a scene of one or more frames.

    With `keep_hidden`, the atoms of hidden structures stay in it, for a viewer to switch on. `admit` is told each
    frame's number of atoms before the next frame is read, and may raise an error.
    """
    builder = _Builder(style, keep_hidden)
    for subject in subjects:
        n_atoms = builder.add(with_lines(subject, style.lines))
        if admit is not None:
            admit(n_atoms)
    return builder.scene()


class _Builder:
    """Takes what is to be shown from one frame after another. The colours wait until all values are known."""

    def __init__(self, style: Style, keep_hidden: bool) -> None:
        self._style = style
        self._keep_hidden = keep_hidden
        self._hiding = _Hiding(style.hide)
        self._frames: list[_Chosen] = []
        self._present: set[int] = set()
        """The labels that occur in any frame, hidden or not."""
        self._families: dict[str, Category] = {}

    def add(self, subject: Subject) -> int:
        """Add a frame, and return the number of its atoms that go into the scene."""
        positions = space.wrapped_positions(subject.frame)
        if not self._frames:
            self._choose_view(subject, positions)
        lines = (*_outline_of(subject, self._style.outline), *self._dislocations_of(subject, positions))
        self._structures = _structures_of(subject)
        self._column, has_value = subject.coloring(self._style.color)

        dropped = self._out_of_picture(subject, positions)
        labels = np.zeros(subject.frame.n_atoms, np.uint8)
        if self._structures is not None:
            labels = self._structures.values
            self._present.update(np.flatnonzero(np.bincount(labels[~dropped])).tolist())
            hidden = self._hiding.by_name(self._structures)
            if not self._keep_hidden:
                dropped |= hidden
        if self._structures is not None and self._column is subject.structures:
            self._column = self._structures  # in which the atoms outside the selection have a value too
            has_value = np.ones(subject.frame.n_atoms, bool)
        else:
            dropped |= self._hiding.by_name(self._column) & has_value
        if self._structures is not None and self._column.categories is not None:
            self._hiding.check_names()  # all the names are known, so a wrong one need not wait for the last frame

        kept = np.flatnonzero(~dropped)
        values = self._column.values[kept]
        self._frames.append(_Chosen(subject.caption, positions[kept], labels[kept], values, has_value[kept], lines))
        return len(kept)

    def _choose_view(self, first: Subject, positions: np.ndarray) -> None:
        """Fix the camera, the cut and the radius of the spheres, which are the same in all frames."""
        style = self._style
        self._dimensions = first.frame.dimensions
        self._has_lines = first.lines is not None
        self._axes = space.camera_axes(style.direction, style.up, self._dimensions)
        self._cut_normals = space.cut_normals(style.cut, self._axes, self._dimensions)
        shrinkage = _RADIUS_BESIDE_LINES if self._has_lines else 1
        self._radius = float(style.radius or shrinkage * space.touching_radius(first.frame, positions))
        if first.regions is not None and style.color is None:  # the cores would cover their lines
            self._hiding.names.add(CORE.name)

    def _cut_away(self, points: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return space.cut_away(points, positions, self._cut_normals, self._style.cut_at)

    def _out_of_picture(self, subject: Subject, positions: np.ndarray) -> np.ndarray:
        """A mask of the atoms that no switch brings back: masked, cut away, or no part of a picture of dislocations."""
        dropped = self._hiding.by_mask(subject) | self._cut_away(positions, positions)
        if subject.regions is not None:
            dropped |= ~subject.regions.is_drawn
        return dropped

    def _dislocations_of(self, subject: Subject, positions: np.ndarray) -> list[Lines]:
        """The lines of each family that is to be shown, without what is cut away."""
        if subject.lines is None:
            return []
        shown = []
        for family in lines_by_family(subject.lines, subject.frame):
            segments = family.segments[~self._cut_away(family.segments.mean(axis=1), positions)]
            is_hidden = self._hiding.hides(family)
            if len(segments) and (self._keep_hidden or not is_hidden):
                self._families[family.name] = Category(family.name, family.color, is_hidden)
                shown.append(family._replace(segments=segments))
        return shown

    def scene(self) -> Scene:
        """Colour the atoms of all frames alike, and sort them into the groups that a viewer can switch."""
        self._hiding.check_names()
        values = np.concatenate([chosen.values for chosen in self._frames])
        has_value = np.concatenate([chosen.has_value for chosen in self._frames])
        key, colors = colored(self._column, values, has_value, self._style.cmap, self._style.limits)
        if self._structures is None:
            groups, places = _groups_by_color(key, colors)
        else:
            labels = np.concatenate([chosen.labels for chosen in self._frames])
            groups, places = _groups_by_structure(self._structures, sorted(self._present), labels, self._hiding.names)
            groups = tuple(group._replace(is_left_out=group.is_hidden and not self._keep_hidden) for group in groups)
        families = tuple(self._families.values()) if self._has_lines else None
        stills = _stills(self._frames, colors, places)
        return Scene(stills, key, groups, self._radius, self._axes, self._dimensions, families)


def _groups_by_structure(
    structures: Column, present: list[int], labels: np.ndarray, hidden: set[str]
) -> tuple[tuple[Category, ...], np.ndarray]:
    """A group for each structure that is present, and each atom's place among them."""
    assert structures.categories is not None
    categories = [structures.categories[label] for label in present]
    groups = tuple(category._replace(is_hidden=category.name in hidden) for category in categories)
    return groups, np.searchsorted(present, labels).astype(np.uint8)


def _groups_by_color(key: Key, colors: np.ndarray) -> tuple[tuple[Category, ...], np.ndarray]:
    """A group for each entry of a legend that lists every atom's colour, or else one group of all atoms."""
    if key.entries and colors.max(initial=0) < len(key.entries):
        return key.entries, colors
    return (Category("atoms", NO_VALUE),), np.zeros_like(colors)


def _stills(frames: list[_Chosen], colors: np.ndarray, groups: np.ndarray) -> list[Still]:
    """Hand the colours and the groups of all frames back to each."""
    stills = []
    begin = 0
    for chosen in frames:
        end = begin + len(chosen.positions)
        stills.append(Still(chosen.caption, chosen.positions, colors[begin:end], groups[begin:end], chosen.lines))
        begin = end
    return stills
