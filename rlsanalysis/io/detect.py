"""Tell a file's format from its content and, where that is silent, from its name."""

import re
from collections.abc import Callable
from pathlib import Path

from rlsanalysis.errors import InputError
from rlsanalysis.io.formats.data import DataSource
from rlsanalysis.io.formats.dump import is_dump, open_dump
from rlsanalysis.io.formats.gro import GroSource
from rlsanalysis.io.formats.gsd import GsdSource
from rlsanalysis.io.formats.table import TableSource, find_layout
from rlsanalysis.io.formats.vasp import PoscarSource, XdatcarSource
from rlsanalysis.io.formats.xyz import XyzSource
from rlsanalysis.io.source import FileError, Source
from rlsanalysis.io.streams import COMPRESSED_SUFFIXES, PlainCopy, head_of

_OWN: dict[str, Callable[[Path], Source]] = {
    "dump": open_dump,
    "data": DataSource,
    "xyz": XyzSource,
    "poscar": PoscarSource,
    "xdatcar": XdatcarSource,
    "gro": GroSource,
    "table": TableSource,
    "gsd": GsdSource,
}
_ALIASES = {
    **dict.fromkeys(("lammpstrj", "lammpsdump", "lammps-dump", "lammps-dump-text"), "dump"),
    **dict.fromkeys(("lmp", "lammps-data"), "data"),
    **dict.fromkeys(("csv", "tsv", "txt"), "table"),
    **dict.fromkeys(("contcar", "vasp"), "poscar"),
    **dict.fromkeys(("nc", "ncdf", "netcdf"), "mda:NCDF"),
    "extxyz": "xyz",
    "vasp-xdatcar": "xdatcar",
    "gromacs": "gro",
    "proteindatabank": "mda:PDB",
    "cif": "ase:cif",
    "traj": "ase:traj",
}
_MAGIC = {
    rb"- of Ulm|AFFormat": "ase:traj",
    rb"\x00\x00\x07\xcb|\x00\x00\x07\xe7": "mda:XTC",
    rb"\x00\x00\x07\xc9": "mda:TRR",
    rb"(?s:.{4}|.{8})CORD": "mda:DCD",
    rb"CDF[\x01\x02]": "mda:NCDF",
    rb"CDF\x05": "ase:netcdftrajectory",
    rb"\xdf\x65\xdf\x65\xdf\x65\xdf\x65": "gsd",
}
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[ed][-+]?\d+)?"
_THREE_NUMBERS = rf"[ \t]*{_NUMBER}(?:[ \t]+{_NUMBER}){{2}}"
_VASP_CELL = rf"\A\n*.*\n+[ \t]*{_NUMBER}.*\n+(?:{_THREE_NUMBERS}.*\n+){{3}}"
_CONTENT = {
    _VASP_CELL + r"(?:.+\n+){1,2}[ \t]*(?:direct|cartesian)\s+configuration": "xdatcar",
    _VASP_CELL + r"(?:[ \t]*[a-z].*\n+)?[ \t]*\d[ \t\d]*(?:[!#].*)?\n+[ \t]*[sdck]": "poscar",
    rf"\A\s*\d+[ \t]*\n(?:.*\n|\s*.*=.*\n)\s*(?:\S+[ \t])?{_THREE_NUMBERS}": "xyz",
    r"\A\s*\d+[ \t]*\n\s*.*properties\s*=": "xyz",
    r"\A\n*.*\n+[ \t]*\d+[ \t]*\n+[ \d]{5}.{10}[ \d]{5}(?: *-?\d+\.\d+){3}": "gro",
    r"^[ \t]*\d+[ \t]+atoms\b(?s:.*)\s(?:xlo[ \t]+xhi|avec|atom[ \t]+types)\b": "data",
    r"^(?:atom  |hetatm).{24}(?: *-?\d+\.\d{3}){3}": "mda:PDB",
    r"^data_(?s:.*)^[ \t]*_(?:cell_length_a|atom_site_)": "ase:cif",
}
# Names of formats that look like PDB or XYZ inside but have other columns.
_LOOKALIKES = {"pqr": "mda:PQR", "pdbqt": "mda:PDBQT", "txyz": "mda:TXYZ"}


def checked_format(name: str) -> str:
    """One of this package's formats, "mda:NAME" or "ase:name"."""
    key = str(name).lower().lstrip(".")
    key = _ALIASES.get(key, key)
    if key in _OWN:
        return key
    library, _, bare = key.rpartition(":")
    if library in ("", "mda") and _known_to_mdanalysis(bare):
        return f"mda:{bare.upper()}"
    if library in ("", "ase") and _known_to_ase(bare.lower()):
        return f"ase:{bare.lower()}"
    raise InputError(
        f"format={name!r} is not known. Give one of {', '.join(_OWN)}, traj, cif, pdb, xtc, trr, dcd, netcdf, "
        "or any other format name of ASE or MDAnalysis."
    )


def _known_to_mdanalysis(name: str) -> bool:
    import MDAnalysis

    not_files = ("CHAIN", "IMD", "MEMORY", "MINIMAL")
    return name.upper() in {*MDAnalysis._READERS, *MDAnalysis._PARSERS} and name.upper() not in not_files


def _known_to_ase(name: str) -> bool:
    from ase.io.formats import ioformats

    return name in ioformats and name not in ("mysql", "postgresql") and ioformats[name].can_read


def detect_format(path: Path) -> str:
    """A format as `checked_format` returns it."""
    head, text = head_of(path)
    if not head.strip():
        raise FileError(f"{path} is empty. Check that the simulation wrote to it.")
    suffix = (Path(path.stem) if path.suffix.lower() in COMPRESSED_SUFFIXES else path).suffix.lower().lstrip(".")
    for magic, format in _MAGIC.items():
        if re.match(magic, head):
            return format
    if head.startswith(b"\x89HDF") and suffix in ("nc", "ncdf"):
        return "ase:netcdftrajectory"
    if suffix in _LOOKALIKES:
        return _LOOKALIKES[suffix]
    if is_dump(head, text):
        return "dump"
    short_lines = "\n".join(line[:2000] for line in text.split("\n"))
    for pattern, format in _CONTENT.items():
        if re.search(pattern, short_lines, re.IGNORECASE | re.MULTILINE):
            return format
    by_name = _ALIASES.get(suffix, suffix)
    if by_name in _OWN and by_name not in ("xyz", "data"):  # those two names are also given to bare tables
        return by_name
    is_table = "\0" not in text and _is_table(path, text)
    if is_table and by_name in ("xyz", "data", "dat", "out", "pos", "coords", ""):
        return "table"
    if by_name in _OWN or ":" in by_name:
        return by_name
    if format_of_library := _ask_libraries(path, suffix):
        return format_of_library
    if is_table:
        return "table"
    raise FileError(
        f"{path}: the format is not recognised from its content or its name. Name it with the format option; "
        "a table needs a header line with x, y and z."
    )


def _is_table(path: Path, text: str) -> bool:
    try:
        return find_layout(text.split("\n")) is not None
    except InputError as error:
        raise FileError(f"{path}: {error}") from None


def _ask_libraries(path: Path, suffix: str) -> str | None:
    from ase.io.formats import UnknownFileTypeError, filetype

    copy = PlainCopy(path.absolute(), text=False)
    try:
        guess = filetype(str(copy.path), guess=False)
    except UnknownFileTypeError:
        guess = ""
    if _known_to_ase(guess):
        return _ALIASES.get(guess, f"ase:{guess}")
    if _known_to_mdanalysis(suffix):
        return f"mda:{suffix.upper()}"
    return f"ase:{suffix}" if _known_to_ase(suffix) else None


def open_file(path: Path, format: str, n_atoms: int | None = None) -> Source:
    """The source for one file. `n_atoms` is for formats that do not state theirs."""
    library, _, name = format.rpartition(":")
    if library == "mda":
        from rlsanalysis.io.formats.with_mdanalysis import MDAnalysisSource

        return MDAnalysisSource(path, name, n_atoms)
    if library == "ase":
        from rlsanalysis.io.formats.with_ase import AseSource, TrajSource

        return TrajSource(path) if name == "traj" else AseSource(path, name)
    return _OWN[name](path)
