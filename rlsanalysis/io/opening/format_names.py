"""The names of formats: this package's own, "mda:NAME" for MDAnalysis's and "ase:name" for ASE's."""

from rlsanalysis.errors import InputError
from rlsanalysis.io.adapters.mdanalysis_internals import reads_coordinates, reads_topology

OWN_FORMATS = ("dump", "data", "xyz", "poscar", "xdatcar", "gro", "table", "gsd", "netcdf", "cfg", "mmcif", "g96")
ALIASES = {
    **dict.fromkeys(("lammpstrj", "lammpsdump", "lammps-dump", "lammps-dump-text"), "dump"),
    **dict.fromkeys(("lmp", "lammps-data"), "data"),
    **dict.fromkeys(("csv", "tsv", "txt"), "table"),
    **dict.fromkeys(("contcar", "vasp"), "poscar"),
    **dict.fromkeys(("nc", "ncdf", "ncrst"), "netcdf"),
    "extxyz": "xyz",
    "vasp-xdatcar": "xdatcar",
    "gromacs": "gro",
    "proteindatabank": "mda:PDB",
    "rst7": "mda:INPCRD",
    "cif": "ase:cif",
    "traj": "ase:traj",
}
# Readers of objects and of network services.
_NOT_FILES_OF_MDANALYSIS = {"CHAIN", "IMD", "MEMORY", "MINIMAL"}
_NOT_FILES_OF_ASE = {"mysql", "postgresql"}


def checked_format(name: str) -> str:
    """One of this package's formats, "mda:NAME" or "ase:name"."""
    key = str(name).lower().lstrip(".")
    key = ALIASES.get(key, key)
    if key in OWN_FORMATS:
        return key
    library, _, bare = key.rpartition(":")
    if library in ("", "mda") and known_to_mdanalysis(bare):
        return f"mda:{bare.upper()}"
    if library in ("", "ase") and known_to_ase(bare.lower()):
        return f"ase:{bare.lower()}"
    raise InputError(
        f"format={name!r} is not known. Give one of {', '.join(OWN_FORMATS)}, traj, cif, pdb, xtc, trr, dcd, "
        "or any other format name of ASE or MDAnalysis."
    )


def known_to_mdanalysis(name: str) -> bool:
    """Whether MDAnalysis reads coordinates or a topology from files of this format."""
    format = name.upper()
    return format not in _NOT_FILES_OF_MDANALYSIS and (reads_coordinates(format) or reads_topology(format))


def known_to_ase(name: str) -> bool:
    """Whether ASE reads files of this format."""
    from ase.io.formats import ioformats

    return name in ioformats and name not in _NOT_FILES_OF_ASE and ioformats[name].can_read
