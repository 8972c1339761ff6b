"""The probes that suggest formats for a file, from its content and, where that is silent, from its name.

A probe yields the formats that a file may have, the likeliest first. It raises an InputError if the file looks like
its format but cannot be used, which is reported only if no other format fits.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from rlsanalysis.io.formats.lammps.dump import is_dump
from rlsanalysis.io.formats.tables.layout import find_layout
from rlsanalysis.io.opening.format_names import ALIASES, OWN_FORMATS, known_to_ase, known_to_mdanalysis
from rlsanalysis.io.text.numbers import NUMBER_PATTERN
from rlsanalysis.io.text.streams import head_of, uncompressed_name

# Longer lines are cut, which bounds the time that the patterns take.
_LONGEST_LINE = 2000
# A NetCDF file names the program that wrote it within this many bytes.
_NETCDF_ATTRIBUTES = 4096


class Clues(NamedTuple):
    """What the probes see of a file."""

    name: str
    """Without the suffix of its compression."""
    suffix: str
    """In lower case, without the dot."""
    head: bytes
    """The start of the decompressed content."""
    text: str
    """The same, decoded."""


def clues_of(path: Path) -> Clues:
    """Read the start of a file."""
    head, text = head_of(path)
    name = uncompressed_name(path)
    return Clues(name, Path(name).suffix.lower().lstrip("."), head, text)


_MAGIC_NUMBERS = {
    rb"(?:- of Ulm|AFFormat)GPAW": "ase:gpw",
    rb"- of Ulm|AFFormat": "ase:traj",
    rb"\x00\x00\x07\xcb|\x00\x00\x07\xe7": "mda:XTC",
    rb"\x00\x00\x07\xc9": "mda:TRR",
    rb"(?s:.{4}|.{8})CORD": "mda:DCD",
    rb"\xdf\x65\xdf\x65\xdf\x65\xdf\x65": "gsd",
}


def _by_magic_number(clues: Clues) -> Iterator[str]:
    for magic, format in _MAGIC_NUMBERS.items():
        if re.match(magic, clues.head):
            yield format


def _netcdf(clues: Clues) -> Iterator[str]:
    """MDAnalysis reads Amber's own dialect only, and knows nothing of the ids and types that others add."""
    if clues.head.startswith(b"CDF\x02") and not re.search(rb"\0(?:ASE|LAMMPS)\0", clues.head[:_NETCDF_ATTRIBUTES]):
        yield "mda:NCDF"
    is_hdf5 = clues.head.startswith(b"\x89HDF")
    if re.match(rb"CDF[\x01\x02\x05]", clues.head) or (is_hdf5 and ALIASES.get(clues.suffix) == "netcdf"):
        yield "netcdf"
    elif is_hdf5 and b"h5md" in clues.head:
        yield "mda:H5MD"


def _by_decisive_suffix(clues: Clues) -> Iterator[str]:
    """PQR and PDBQT look like PDB inside, and TRC like G96. Of GAMESS's output, ASE reads the last step only."""
    if clues.suffix in ("pqr", "pdbqt", "gms", "trc"):
        yield f"mda:{clues.suffix.upper()}"


def _lammps_dump(clues: Clues) -> Iterator[str]:
    if is_dump(clues.head, clues.text):
        yield "dump"


_THREE_NUMBERS = rf"[ \t]*{NUMBER_PATTERN}(?:[ \t]+{NUMBER_PATTERN}){{2}}"
_COUNT_LINE = r"\A\s*\d+[ \t]*\n"

_TINKER_BOX = rf"{_THREE_NUMBERS}[ \t]{_THREE_NUMBERS}[ \t]*\n"
_TINKER_ATOM = rf"[ \t]+[a-z]\S*[ \t]{_THREE_NUMBERS}(?:[ \t]+\d+)+[ \t]*$"
_TINKER = rf"\A[ \t]*\d+(?:[ \t].*)?\n(?:{_TINKER_BOX})?[ \t]*1{_TINKER_ATOM}"

_VASP_CELL = rf"\A\n*.*\n+[ \t]*{NUMBER_PATTERN}.*\n+(?:{_THREE_NUMBERS}.*\n+){{3}}"
_VASP_SPECIES = r"(?:[ \t]*[a-z].*\n+)*"
_VASP_COUNTS = r"(?:[ \t]*\d[ \t\d]*+(?:[!#a-z].*)?\n+)+"
_XDATCAR = _VASP_CELL + r"(?:.+\n+){1,20}?[ \t]*(?:direct|cartesian)\s+configuration"
# VASP takes any line after the counts for "Direct", unless it starts with S, C or K.
_POSCAR = _VASP_CELL + _VASP_SPECIES + _VASP_COUNTS + rf"[ \t]*(?:[sdck]|[a-z].*\n+{_THREE_NUMBERS})"

# What the text of each format looks like, in the order in which they are tried.
_LAYOUTS = {
    _TINKER: "mda:TXYZ",
    r"\A(?:\s*+#.*\n)*\s*number of particles\s*=": "cfg",
    _XDATCAR: "xdatcar",
    _POSCAR: "poscar",
    _COUNT_LINE + rf"(?:.*\n|\s*.*=.*\n)\s*(?:\S+[ \t])?{_THREE_NUMBERS}": "xyz",
    _COUNT_LINE + r"\s*.*properties\s*=": "xyz",
    r"\A\n*.*\n+[ \t]*\d+[ \t]*\n+[ \d]{5}.{10}[ \d]{5}(?: *-?\d+\.\d+){3}": "gro",
    r"^[ \t]*\d+[ \t]+atoms\b(?s:.*)\s(?:xlo[ \t]+xhi|avec|atom[ \t]+types)\b": "data",
    r"^data_(?s:.*)^[ \t]*_(?:atom_site\.cartn_x|entry\.id)": "mmcif",
    r"^(?:atom  |hetatm).{24}(?: *-?\d+\.\d{3}){3}": "mda:PDB",
    r"^data_(?s:.*)^[ \t]*_(?:cell_length_a|atom_site_)": "ase:cif",
    r"^timestep(?:[ \t]+\d+){4}[ \t]+\d*\.\d+": "mda:HISTORY",
    r"\A\s*title[ \t]*\n(?s:.*?)^position(?:red)?[ \t]*$": "g96",
}


def _by_layout(clues: Clues) -> Iterator[str]:
    short_lines = "\n".join(line[:_LONGEST_LINE] for line in clues.text.split("\n"))
    for pattern, format in _LAYOUTS.items():
        if re.search(pattern, short_lines, re.IGNORECASE | re.MULTILINE):
            yield format


# Tables of bare coordinates are given these suffixes too.
_VAGUE_SUFFIXES = ("xyz", "data", "dat", "pos", "coords")


def _table_with_vague_suffix(clues: Clues) -> Iterator[str]:
    if clues.suffix in _VAGUE_SUFFIXES:
        yield from _table(clues)


def _by_own_suffix(clues: Clues) -> Iterator[str]:
    format = ALIASES.get(clues.suffix, clues.suffix)
    if format in OWN_FORMATS or ":" in format:
        yield format


def _by_ase_name_or_signature(clues: Clues) -> Iterator[str]:
    """Fixed names such as OUTCAR, and the banners that programs print."""
    from ase.io.formats import ioformats

    for name, format in ioformats.items():
        if format.match_name(clues.name):
            yield from _of_ase(name)
    for name, format in ioformats.items():
        if format.magic and format.match_magic(clues.head):
            yield from _of_ase(name)


def _table_without_telling_suffix(clues: Clues) -> Iterator[str]:
    if clues.suffix in ("out", ""):
        yield from _table(clues)


def _by_library_suffix(clues: Clues) -> Iterator[str]:
    """ASE comes first, since it keeps a cell's orientation. The libraries give some suffixes to different formats."""
    from ase.io.formats import ioformats

    for name, format in ioformats.items():
        if clues.suffix in format.extensions:
            yield from _of_ase(name)
    for name in (clues.suffix, clues.name.lower()):
        if name not in OWN_FORMATS and name not in ALIASES and known_to_mdanalysis(name):
            yield f"mda:{name.upper()}"
    yield from _of_ase(clues.suffix)
    if clues.suffix in ("crd", "rst"):  # Amber's as often as CHARMM's
        yield "mda:INPCRD"


def _of_ase(name: str) -> Iterator[str]:
    """A format of ASE's, or the one that this package reads it as."""
    format = ALIASES.get(name, name)
    if format in OWN_FORMATS or ":" in format:
        yield format
    elif known_to_ase(name) and name != "cp2k-dcd":  # it would take any damaged DCD file
        yield f"ase:{name}"


def _table(clues: Clues) -> Iterator[str]:
    if "\0" not in clues.text and find_layout(clues.text.split("\n")) is not None:
        yield "table"


# From the most telling clue to the least.
PROBES: tuple[Callable[[Clues], Iterator[str]], ...] = (
    _by_magic_number,
    _netcdf,
    _by_decisive_suffix,
    _lammps_dump,
    _by_layout,
    _table_with_vague_suffix,
    _by_own_suffix,
    _by_ase_name_or_signature,
    _table_without_telling_suffix,
    _by_library_suffix,
    _table,
)
