"""Every use of MDAnalysis's private attributes, so that a new version of it can break only this module.

MDAnalysis is imported only when it is needed, since importing it takes about a second.
"""

from pathlib import Path
from typing import Any


def reader_formats() -> set[str]:
    """The names of the formats whose coordinates MDAnalysis reads."""
    import MDAnalysis

    return set(MDAnalysis._READERS)


def topology_formats() -> set[str]:
    """The names of the formats whose topologies MDAnalysis reads."""
    import MDAnalysis

    return set(MDAnalysis._PARSERS)


def topology_of(universe: Any) -> Any:
    """The Topology of a Universe, with the attributes that the Universe has guessed."""
    return universe._topology


def new_reader(kind: Any, path: Path, **options: Any) -> Any:
    """A reader that failed to open its file would print a traceback when it is collected and tries to close it."""
    reader = kind.__new__(kind)
    try:
        reader.__init__(str(path), **options)
    except Exception:
        vars(reader).update(close=lambda: None, _auxs={})
        raise
    return reader


def dcd_header(reader: Any) -> dict[str, Any]:
    """The header of a DCD reader's file, with "istart", "nsavc" and "remarks"."""
    return reader._file.header


def end_of_dcd_frames(reader: Any) -> int:
    """The offset in bytes at which the whole frames of a DCD reader's file end."""
    file = reader._file
    return file._header_size + file._firstframesize + (len(reader) - 1) * file._framesize


def end_of_xdr_frames(reader: Any) -> int:
    """The offset in bytes at which the whole frames of an XTC or TRR reader's file end."""
    reader[-1]
    return reader._xdr._bytes_tell()


def h5md_box(reader: Any) -> Any:
    """The HDF5 group that describes the box in an H5MD reader's file."""
    return reader._particle_group["box"]
