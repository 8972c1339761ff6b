"""Every use of MDAnalysis's private interface, so that a new version of it can break only this module.

Each function says what it does if the attribute that it relies on has gone. Where nothing can stand in for it, the
error names the upgrade as the cause. The hooks that MDAnalysis documents for subclasses, such as `_single_frame`,
`_trajectory` and `_read_frame`, are not private in this sense.

MDAnalysis is imported only when it is needed, since importing it takes about a second.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError


def _required(owner: Any, attribute: str, purpose: str) -> Any:
    """A private attribute for which there is no substitute."""
    try:
        return operator.attrgetter(attribute)(owner)
    except AttributeError:
        import MDAnalysis

        raise InputError(
            f"MDAnalysis {MDAnalysis.__version__} no longer has {type(owner).__name__}.{attribute}, which is needed "
            f"to read {purpose}. Upgrade rlsanalysis, or install an earlier MDAnalysis."
        ) from None


def reads_coordinates(format: str) -> bool:
    """Whether MDAnalysis reads coordinates in a format, named in capitals."""
    from MDAnalysis.coordinates.core import get_reader_for

    return _is_registered(format, "_READERS", get_reader_for)


def reads_topology(format: str) -> bool:
    """Whether MDAnalysis reads a topology in a format, named in capitals."""
    from MDAnalysis.topology.core import get_parser_for

    return _is_registered(format, "_PARSERS", get_parser_for)


def _is_registered(format: str, registry: str, public_lookup: Callable[..., Any]) -> bool:
    """Look a format up in one of MDAnalysis's registries or, failing that, with its public function.

    That function is the second choice because it offers a stand-in parser for formats that have no topology.
    """
    import MDAnalysis

    if hasattr(MDAnalysis, registry):
        return format in getattr(MDAnalysis, registry)
    try:
        found = public_lookup("", format=format)
    except (TypeError, ValueError):
        return False
    return format in np.atleast_1d(found.format)


def topology_of(universe: Any) -> Any:
    """The Topology of a Universe, with the attributes that it has guessed, under whatever name it is kept."""
    from MDAnalysis.core.topology import Topology

    if not hasattr(universe, "_topology"):
        for value in vars(universe).values():
            if isinstance(value, Topology):
                return value
    return _required(universe, "_topology", "the names of the atoms")


def registered_attribute(name: str) -> type | None:
    """The class that MDAnalysis has for a topology attribute's name. Failing its registry, the classes are searched."""
    import MDAnalysis
    from MDAnalysis.core.topologyattrs import TopologyAttr

    if hasattr(MDAnalysis, "_TOPOLOGY_ATTRS"):
        return MDAnalysis._TOPOLOGY_ATTRS.get(name)
    classes = [TopologyAttr]
    while classes:
        kind = classes.pop()
        if name in (vars(kind).get("attrname"), vars(kind).get("singular")):
            return kind
        classes += kind.__subclasses__()
    return None


def new_reader(kind: Any, path: Path, **options: Any) -> Any:
    """Open a file with one of MDAnalysis's readers.

    A reader that failed to open its file would print a traceback when it is collected and tries to close the file
    and its auxiliary readers. If those are renamed, the traceback is the only harm.
    """
    reader = kind.__new__(kind)
    try:
        reader.__init__(str(path), **options)
    except Exception:
        vars(reader).update(close=lambda: None, _auxs={})
        raise
    return reader


def dcd_header(reader: Any) -> dict[str, Any]:
    """The header of a DCD reader's file, with "istart", "nsavc" and "remarks". Failing that, it is read again."""
    try:
        return reader._file.header
    except AttributeError:
        from MDAnalysis.lib.formats.libdcd import DCDFile

        with DCDFile(reader.filename) as file:
            return file.header


def end_of_dcd_frames(reader: Any) -> int | None:
    """The offset in bytes at which the whole frames of a DCD reader's file end, or None if it cannot be told."""
    try:
        file = reader._file
        return file._header_size + file._firstframesize + (len(reader) - 1) * file._framesize
    except AttributeError:
        return None


def end_of_xdr_frames(reader: Any) -> int | None:
    """The offset in bytes at which the whole frames of an XTC or TRR file end, or None if it cannot be told."""
    reader[-1]  # reading the last frame leaves the file at its end
    try:
        return reader._xdr._bytes_tell()
    except AttributeError:
        return None


def h5md_box(reader: Any) -> Any:
    """The HDF5 group that describes the box in an H5MD reader's file."""
    return _required(reader, "_particle_group", "the boundaries of an H5MD file")["box"]


def frames_of_run(
    analysis: Any, start: int | None, stop: int | None, step: int | None, frames: Sequence[int] | None
) -> np.ndarray:
    """The numbers of the frames that `AnalysisBase.run` will analyse. Failing that, they are worked out here."""
    if hasattr(analysis, "_setup_computation_groups"):
        (only_part,) = analysis._setup_computation_groups(n_parts=1, start=start, stop=stop, step=step, frames=frames)
        return only_part[:, 1]  # each row has a frame's place in the run, and then its number
    trajectory = analysis._trajectory
    if frames is None:
        return np.arange(*trajectory.check_slice_indices(start, stop, step))
    listed = np.asarray(frames)
    return np.flatnonzero(listed) if listed.dtype == bool else listed


class WrapsEachPart:
    """Lets an analysis act before and after each part of a run, in the process that computes the part.

    List it before `AnalysisBase` among the base classes. If MDAnalysis stops calling `_compute`, runs still work,
    but `_around_part` is left out.
    """

    def _around_part(self, compute: Callable[[], Any]) -> Any:
        """Call `compute`, and return an object with the part's `frames`, `times` and `results`."""
        return compute()

    def _compute(self, *arguments: Any, **options: Any) -> Any:
        compute = super()._compute  # type: ignore[misc]
        return self._around_part(functools.partial(compute, *arguments, **options))
