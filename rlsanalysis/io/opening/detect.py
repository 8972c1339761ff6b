"""Choose a file's format, and open it with a reader that understands it."""

import functools
import pkgutil
from collections.abc import Iterator
from pathlib import Path

from rlsanalysis.errors import InputError
from rlsanalysis.io.errors import FileError, Unfamiliar
from rlsanalysis.io.formats.tables.layout import find_layout
from rlsanalysis.io.opening.probes import PROBES, clues_of
from rlsanalysis.io.sources.source import Source

# Where each reader is in `io.formats`. Importing all of them would slow the start of every command.
_OWN_READERS = {
    "dump": "lammps.dump:open_dump",
    "data": "lammps.data:DataSource",
    "xyz": "xyz.frames:XyzSource",
    "poscar": "vasp:PoscarSource",
    "xdatcar": "vasp:XdatcarSource",
    "gro": "gromacs.gro:GroSource",
    "table": "tables.table:TableSource",
    "gsd": "gsd:GsdSource",
    "netcdf": "netcdf:NetcdfSource",
    "cfg": "cfg:CfgSource",
    "mmcif": "mmcif:MmcifSource",
    "g96": "gromacs.g96:G96Source",
}
# Who is asked when a reader meets a dialect that it does not know. MDAnalysis is not asked about XYZ files, dumps
# and data files: it would drop their cells and flags, or guess their columns, without a word.
_SUBSTITUTES = {
    "dump": ("ase:lammps-dump-text",),
    "data": ("ase:lammps-data",),
    "xyz": ("ase:extxyz",),
    "poscar": ("ase:vasp",),
    "xdatcar": ("ase:vasp-xdatcar",),
    "gro": ("mda:GRO", "ase:gromacs"),
    "mda:PDB": ("ase:proteindatabank",),
}


def is_bundle(path: Path) -> bool:
    """Whether this is the folder of one of ASE's bundle trajectories."""
    return path.is_dir() and (path / "metadata.json").is_file() and (path / "frames").is_file()


def detect_format(path: Path) -> str:
    """The likeliest format of a file, as `checked_format` returns it."""
    complaints: list[InputError] = []
    for format in _suggested_formats(path, complaints):
        return format
    if complaints:
        raise _naming(path, complaints[0])
    raise FileError(
        f"{path}: the format is not recognised from its content or its name. Name it with the format option; "
        "a table needs a header line with x, y and z."
    )


def _suggested_formats(path: Path, complaints: list[InputError]) -> Iterator[str]:
    """Each format that a probe suggests, once. The errors of failed probes are added to `complaints`."""
    if is_bundle(path):
        yield "ase:bundletrajectory"
        return
    clues = clues_of(path)
    if not clues.head.strip():
        raise FileError(f"{path} is empty. Check that the simulation wrote to it.")
    seen = set()
    for probe in PROBES:
        try:
            for format in probe(clues):
                if format not in seen:
                    seen.add(format)
                    yield format
        except InputError as error:
            complaints.append(error)


def open_file(path: Path, format: str, n_atoms: int | None = None) -> Source:
    """The source for one file. `n_atoms` is for formats that do not state theirs.

    If the format's reader fails, others that may fit are tried. If they fail too, the first error is raised.
    """
    substitutes = _SUBSTITUTES.get(format, ())
    try:
        source = _open_as(path, format, n_atoms)
    except InputError as error:
        formats = list(substitutes) if isinstance(error, Unfamiliar) else []
        formats += _other_formats(path, format)
        other = _first_that_reads(path, formats, n_atoms)
        if other is None:
            raise _naming(path, error) from error.__cause__
        return other
    if substitutes:
        source.open_substitute = functools.partial(_first_that_reads, path.absolute(), substitutes, n_atoms)
    return source


def _other_formats(path: Path, failed: str) -> list[str]:
    """What else a file may be, unless the user named a format other than the likeliest."""
    suggested = list(_suggested_formats(path, []))
    if suggested[:1] != [failed]:
        return []
    if failed in _OWN_READERS and failed != "table":
        # The file is damaged, or in one of the libraries' formats. Our other readers might take a part for the whole.
        return [format for format in suggested if format not in _OWN_READERS]
    others = suggested[1:]
    if "table" in others and not _is_plainly_a_table(path):
        others.remove("table")
    return others


def _is_plainly_a_table(path: Path) -> bool:
    """Whether a header names the axes, or only comments precede the rows. Most formats have rows of three numbers."""
    lines = clues_of(path).text.split("\n")
    layout = find_layout(lines)
    if layout is None:
        return False
    return bool(layout.names) or all(line.lstrip()[:1] in "#%" for line in lines[: layout.first_line])


def _first_that_reads(path: Path, formats: list[str] | tuple[str, ...], n_atoms: int | None) -> Source | None:
    """The source for the first of the formats in which the file has a frame with atoms."""
    for format in formats:
        try:
            source = _open_as(path, format, n_atoms)
            if len(source.read(0).positions):
                return source
        except InputError:
            continue
    return None


def _open_as(path: Path, format: str, n_atoms: int | None) -> Source:
    """Open a file with the reader of one format. Readers and libraries are imported only for their own formats."""
    library, _, name = format.rpartition(":")
    if library == "mda":
        from rlsanalysis.io.formats.libraries.mdanalysis_files import MDAnalysisSource

        return MDAnalysisSource(path, name, n_atoms)
    if library == "ase":
        from rlsanalysis.io.formats.libraries.ase_files import AseSource, TrajSource

        return TrajSource(path) if name == "traj" else AseSource(path, name)
    reader = pkgutil.resolve_name(f"rlsanalysis.io.formats.{_OWN_READERS[name]}")
    return reader(path)


def _naming(path: Path, error: InputError) -> InputError:
    """The error, with the file's name in front unless it has that."""
    if isinstance(error, FileError):
        return error
    return FileError(f"{path}: {error}")
