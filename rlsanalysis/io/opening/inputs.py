"""From what the user names (files, patterns, a topology, overrides) to one source of frames."""

import contextlib
import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import PbcOption, checked_dimensions, periodicity
from rlsanalysis.io.adapters.ase_internals import file_behind
from rlsanalysis.io.errors import FileError, UnreadCell, describe
from rlsanalysis.io.formats.lammps.dump_pieces import assembled
from rlsanalysis.io.formats.lammps.dump_plane import Dump
from rlsanalysis.io.objects.arrays import unstated_boundaries
from rlsanalysis.io.objects.overrides import vectors_and_origin
from rlsanalysis.io.objects.recognition import converter_for, is_ase, is_pipeline, lacks_a_cell, n_axes_of
from rlsanalysis.io.opening.detect import detect_format, open_file
from rlsanalysis.io.opening.file_names import Files, files_named, numeric_order
from rlsanalysis.io.opening.format_names import checked_format
from rlsanalysis.io.opening.topology import TopologyFile, WithTopology
from rlsanalysis.io.sources.arrays import ArraySource
from rlsanalysis.io.sources.composite import Chosen, Joined
from rlsanalysis.io.sources.pipeline import PipelineSource
from rlsanalysis.io.sources.source import Source
from rlsanalysis.io.text.numbers import with_numbers_masked
from rlsanalysis.options.kinds import HUGE, TINY, checked_number

FramesOption = int | slice | Sequence[int] | Sequence[bool] | None

# A first file in one of these formats is never the topology of the others.
_COORDINATES_ONLY = ("mda:XTC", "mda:TRR", "mda:DCD", "mda:NCDF")


def open_source(
    inputs: Sequence[Any],
    format: str | None = None,
    pbc: PbcOption = None,
    cell: Any = None,
    frames: FramesOption = None,
    dimensions: int | None = None,
    *,
    types: Any = None,
    dt: float | None = None,
) -> Chosen:
    """The frames of some files, or of atoms in memory, with the overrides applied."""
    dimensions = checked_dimensions(dimensions)
    dt = None if dt is None else checked_number("dt", dt, TINY, HUGE)
    is_one_stack = len(inputs) == 1 and n_axes_of(inputs[0]) == 3
    items = inputs[0] if is_one_stack else [item for given in inputs for item in _items(given)]
    if is_one_stack or (items and all(n_axes_of(item) for item in items)):
        arrays = ArraySource(items, cell, pbc)
        chosen = _chosen_numbers(range(len(arrays)), frames, arrays.name)
        return Chosen(arrays, None, None, chosen, dimensions, types=types, dt=dt)
    if not items:
        raise InputError("There is nothing to read. Give a file name, ASE Atoms, or arrays of positions.")
    flags = None if pbc is None else periodicity(pbc)
    vectors, origin = (None, None) if cell is None else vectors_and_origin(cell)
    if all(isinstance(item, str | os.PathLike | Files) for item in items):
        named = [item if isinstance(item, Files) else files_named(item) for item in items]
        with contextlib.nullcontext() if cell is None else _without_hints_about_the_cell():
            source, numbers = _open_files(named, format, dimensions)
    else:
        source = _open_objects(items, has_boundaries=cell is not None or pbc is not None)
        numbers = range(len(source))
    chosen = _chosen_numbers(numbers, frames, source.name)
    return Chosen(source, flags, vectors, chosen, dimensions, origin=origin, types=types, dt=dt)


def _open_objects(items: list[Any], has_boundaries: bool) -> Source:
    """An OVITO pipeline, or some configurations. `has_boundaries` tells whether the user has given any."""
    from rlsanalysis.io.sources.in_memory import AtomsSource

    if len(items) == 1 and is_pipeline(items[0]):
        return PipelineSource(items[0], needs_a_cell=not has_boundaries)
    if not has_boundaries and any(map(lacks_a_cell, items)):
        raise unstated_boundaries()
    return AtomsSource(items)


def _without_hints_about_the_cell() -> Any:
    """A context in which readers keep quiet about a cell that they cannot read."""
    return warnings.catch_warnings(action="ignore", category=UnreadCell)


def _items(given: Any) -> Iterable[Any]:
    """The names or the frames in one argument. An open ASE trajectory, whole or sliced, is read again from its file."""
    if isinstance(given, str | os.PathLike) or is_ase(given) or is_pipeline(given) or converter_for(given):
        return [given]
    if n_axes := n_axes_of(given):
        return given if n_axes == 3 else [given]
    if trajectory := file_behind(given):
        name, frames = trajectory
        return [name] if frames is None else [Files([Path(name)], frames)]
    if type(given).__module__ == "ase.io.trajectory":  # a slice can be indexed, but does not count as iterable
        return list(given)
    if not isinstance(given, Iterable) or hasattr(given, "read"):
        raise InputError(
            f"A {type(given).__name__} cannot be loaded. Give a file name, ASE Atoms, arrays of positions, an OVITO "
            "pipeline or pymatgen structures."
        )
    return given


def _open_files(named: list[Files], format: str | None, dimensions: int | None) -> tuple[Source, Sequence[int]]:
    """All the frames of some files, and the numbers of those that their names ask for."""
    paths = [path for files in named for path in files.paths]
    # The first of several files may be a topology, which a named format is not meant for.
    trajectories = paths[1:] or paths
    formats = {path: checked_format(format) if format else detect_format(path) for path in trajectories}
    first = formats.get(paths[0]) or _format_of_first(paths[0], formats[paths[1]] if format else None)
    topology = None
    if len(paths) > 1 and first not in formats.values() and first not in _COORDINATES_ONLY:
        topology = TopologyFile(paths[0], first)
        named = [named[0]._replace(paths=named[0].paths[1:]), *named[1:]]
        named = [files for files in named if files.paths]
    formats.setdefault(paths[0], first)
    if all(files.frames is None for files in named):
        named = [_as_one_series(named)]
    parts: list[Source] = []
    choices: list[Sequence[int]] = []
    n_frames = 0
    for files in named:
        opened = _open_series(files, formats, topology.n_atoms if topology else None, dimensions)
        every = range(n_frames, n_frames + sum(map(len, opened)))
        if isinstance(files.frames, str):  # a query has picked its rows already
            choices.append(every)
        else:
            choices.append(_chosen_numbers(every, files.frames, opened[0].name))
        parts.extend(opened)
        n_frames = every.stop
    source = parts[0] if len(parts) == 1 else Joined(parts)
    numbers = choices[0] if len(choices) == 1 else [number for choice in choices for number in choice]
    if topology:
        source = WithTopology(source, topology)
    return source, numbers


def _as_one_series(named: list[Files]) -> Files:
    """The files of several names together. Those that differ only in their numbers go in numeric order."""
    paths = [path for files in named for path in files.paths]
    if len({with_numbers_masked(str(path)) for path in paths}) == 1:  # a shell puts dump.10 before dump.2
        paths.sort(key=numeric_order)
    return Files(paths, are_pieces=all(files.are_pieces for files in named))


def _open_series(files: Files, formats: dict[Path, str], n_atoms: int | None, dimensions: int | None) -> list[Source]:
    """A source for each file, or for each set of LAMMPS's per-processor files."""
    if isinstance(files.frames, str):
        return [_query_database(path, formats[path], files.frames) for path in files.paths]
    parts = []
    for path in files.paths:
        parts.append(open_file(path, formats[path], n_atoms))
        parts[-1].close()
    dumps = [part for part in parts if isinstance(part, Dump)]
    if len(dumps) == len(parts) > 1:
        dumps = assembled(dumps, are_pieces=files.are_pieces)
        parts = list(dumps)
    for dump in dumps:
        dump.given_dimensions = dimensions
    for dump in dumps[:-1]:
        dump.last_of_series = dumps[-1]
    return parts


def _query_database(path: Path, format: str, query: str) -> Source:
    """The rows of an ASE database that a name such as "results.db@Cu>0" selects."""
    from ase.io import iread

    from rlsanalysis.io.sources.in_memory import AtomsSource

    if format not in ("ase:db", "ase:json", "ase:aselmdb"):
        raise FileError(f"{path}: '@{query}' is not an index. Write one such as @0, @-1, @2:10 or @::5.")
    try:
        images = list(iread(f"{path}@{query}", format=format.removeprefix("ase:"), parallel=False))
    except Exception as error:  # ASE's readers raise every kind
        raise FileError(f"{path}@{query} {describe(error)}") from error
    if not images:
        raise FileError(f"{path} has no row that matches {query!r}. Check the query.")
    source = AtomsSource(images)
    source.name = f"{path}@{query}"
    source.paths = (path.absolute(),)
    return source


def _format_of_first(path: Path, named: str | None) -> str:
    """The format of a file that may be a topology. The one that the user named counts only if none is detected."""
    try:
        return detect_format(path)
    except FileError:
        if named:
            return named
        raise


def _chosen_numbers(every: Sequence[int], frames: FramesOption, name: str) -> Sequence[int]:
    """The numbers that an index, a slice, a list of indices or a mask picks."""
    if frames is None:
        return every
    try:
        numbers = every[frames] if isinstance(frames, slice) else _listed_numbers(every, frames)
    except (IndexError, TypeError, ValueError):
        numbers = []
    if not numbers:
        raise InputError(
            f"frames={frames} is not a choice among the {len(every)} frames of {name}, from 0. Give an index, "
            "a slice, a list of indices, or a mask with one flag per frame, that picks at least one."
        )
    return numbers


def _listed_numbers(every: Sequence[int], frames: Any) -> list[int]:
    """The numbers that an index, a list of indices or a mask picks."""
    listed = np.atleast_1d(frames)
    if listed.dtype != bool:
        return [every[index] for index in listed.tolist()]
    if np.ndim(frames) != 1:
        return []
    return [number for number, is_wanted in zip(every, listed, strict=True) if is_wanted]
