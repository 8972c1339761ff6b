"""A crystal of the user's own, to look for beside the built-in structures."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.matching.blueprint import Blueprint
from rlsanalysis.matching.library import LIBRARY, unit_cells
from rlsanalysis.matching.unit_cell import UnitCell
from rlsanalysis.runtime.messages import warn_caller
from rlsanalysis.structures import (
    BUILT_IN,
    NAMES,
    RESERVED_NAMES,
    Definition,
    OwnStructure,
    check_name,
    color_of_free_label,
)

# A site that is occupied less often than this has vacancies in most atoms' first shells.
_LEAST_OCCUPANCY = 0.9
# A primitive cell with more atoms than this and no symmetry is more likely a frame of a simulation than a crystal.
_MOST_WITHOUT_SYMMETRY = 100


class Template(OwnStructure):
    """A crystal to recognise, given by its unit cell. Use it wherever ``structures=`` takes a name.

    Any cell of the crystal will do, primitive or not and in any unit, with lattice parameters that are a few percent
    off. Its mirror image matches too. A cell that is periodic along two vectors only, or that holds one layer in a
    vacuum, is a sheet.

    Each element of the cell makes one sublattice, and a mixed site another, named as in "Cr+Fe". The sample need not
    have those elements: its species, or its numbered types, are put on the sublattices that they are found to occupy.

    Parameters
    ----------
    source : str, path, ase.Atoms or pymatgen Structure
        The unit cell, or a file that holds it, such as a CIF or a POSCAR. The name of a built-in template will do too.
        The primitive cell may have up to 2,000 atoms.
    name : str, optional
        The name in counts, tables and files. By default it is that of the file, or the chemical formula.
    species : dict, optional
        The sample's species on each sublattice, as in ``{"Ni": [1, 2], "Al": 3}``. Atoms of any other species are
        ignored. By default this is worked out for each frame.

    Attributes
    ----------
    name : str
        The name in counts, tables and files.
    sublattices : tuple of str
        The names that `species` refers to.
    sites : tuple of str
        Each crystallographic site as its sublattice and its Wyckoff letter. `Classification.sites` indexes this.
    space_group : str
        The Hermann-Mauguin symbol.

    Raises
    ------
    InputError
        If the cell is not periodic, is too large, or has sites that overlap or are only partly occupied.

    Examples
    --------
    >>> from ase.build import bulk
    >>> from rlsanalysis import Template, classify
    >>> rock_salt = Template(bulk("NaCl", "rocksalt", a=5.64), name="b1")
    >>> rock_salt.space_group, rock_salt.sublattices
    ('Fm-3m', ('Na', 'Cl'))
    >>> magnesia = bulk("MgO", "rocksalt", a=4.21) * 5
    >>> magnesia.rattle(0.1, seed=0)
    >>> classify(magnesia, structures=["fcc", rock_salt]).counts["b1"]
    250
    """

    def __init__(self, source: Any, *, name: str | None = None, species: Mapping[str, Any] | None = None) -> None:
        is_built_in = isinstance(source, str) and source.lower() in LIBRARY and not os.path.isfile(source)
        if is_built_in:
            usual_name = source.lower()
            cells = unit_cells(usual_name)
        else:
            atoms, usual_name = _atoms_and_name(source)
            cells = [_unit_cell_of(atoms, usual_name if name is None else name)]
        self.name = usual_name if name is None else name
        check_name(self.name)
        if self.name.lower() in NAMES:
            raise InputError(f"Every result has a structure {self.name.lower()!r}. Give the template another name.")
        self._built_in = usual_name if is_built_in and self.name == usual_name else None
        self._blueprint = Blueprint(self.name, cells, _checked_species(species, cells[0], self.name))
        if not is_built_in and isinstance(source, str | os.PathLike):
            self._blueprint.paths = (Path(source).expanduser().absolute(),)

        motif = self._blueprint.forms[0].motif
        self.sublattices = motif.sublattices
        self.sites = motif.site_names
        self.space_group = motif.space_group
        if len(motif.point_group) == 1 and len(motif.positions) > _MOST_WITHOUT_SYMMETRY:
            warn_caller(
                f"The template {self.name!r} has {len(motif.positions)} atoms and no symmetry at all. If it is a frame "
                "of a simulation, it will match little but itself. Give a cell with the atoms on their ideal sites."
            )

    def _definition(self, free_label: int) -> Definition:
        """The template's row in the table of structures. A built-in one keeps its label and its colour."""
        for row in BUILT_IN:
            if row.name == self._built_in:
                return replace(row, blueprint=self._blueprint)
        return Definition(free_label, self.name, color_of_free_label(free_label), None, blueprint=self._blueprint)

    def __repr__(self) -> str:
        return f"<Template {self.name}: {self.space_group}, with the sites {', '.join(self.sites)}>"


def _atoms_and_name(source: Any) -> tuple[Any, str]:
    """The source as ASE Atoms, and a name for it."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        return _read(path), _as_name(path.name.split(".")[0])
    if hasattr(source, "to_ase_atoms"):
        if not source.is_ordered:
            raise InputError("A disordered pymatgen Structure cannot be a template. Write it to a CIF, and give that.")
        source = source.to_ase_atoms()
    if not hasattr(source, "get_chemical_symbols"):
        raise InputError(
            f"A template cannot be made from {type(source).__name__}. Give a file, ASE Atoms or a pymatgen Structure."
        )
    return source, _as_name(source.get_chemical_formula(mode="metal", empirical=True))


def _read(path: Path) -> Any:
    """The first frame of a file. ASE reads a CIF itself, so that the occupancies are kept."""
    import ase.io

    from rlsanalysis.io.loading import iter_frames

    if not path.exists():
        raise InputError(f"There is no file {str(path)!r}, and no built-in template of that name.")
    if ".cif" not in [suffix.lower() for suffix in path.suffixes]:
        return next(iter_frames(path, frames=0))
    try:
        return ase.io.read(path, 0, format="cif", do_not_split_by_at_sign=True)
    except Exception as error:  # ASE's parser raises anything, down to a bare StopIteration
        raise InputError(f"{path} cannot be read as a CIF with a cell and sites: {error!r}.") from None


def _as_name(text: str) -> str:
    """A valid name that is close to some text."""
    name = re.sub(r"[^\w-]", "_", text)
    if not name[:1].isalpha():
        return f"template_{name}"
    return f"{name}_template" if name.lower() in (*NAMES, *RESERVED_NAMES) else name


def _unit_cell_of(atoms: Any, name: str) -> UnitCell:
    a, b, c = map(bool, atoms.pbc)
    return UnitCell(atoms.cell.array.copy(), atoms.positions.copy(), tuple(_sublattices_of(atoms, name)), (a, b, c))


def _sublattices_of(atoms: Any, name: str) -> list[str]:
    """Each atom's element, its type if only the types tell the atoms apart, or the elements that share its site."""
    symbols = atoms.get_chemical_symbols()
    occupancies = atoms.info.get("occupancy")
    if not occupancies:
        types = atoms.arrays.get("type", ())
        only_types_differ = len(set(symbols)) == 1 and len(set(types)) > 1
        return [str(number) for number in types] if only_types_differ else symbols
    sublattices = []
    for symbol, site in zip(symbols, atoms.arrays.get("spacegroup_kinds", atoms.get_tags()), strict=True):
        occupancy = occupancies.get(str(site), {})
        # ASE keeps a CIF's occupancies as they were when an atom is substituted or added.
        sublattices.append(_mixed_site(occupancy, name) if symbol in occupancy else symbol)
    return sublattices


def _mixed_site(occupancy: Mapping[str, float], name: str) -> str:
    """The name of the sublattice of a site that several elements may share."""
    # An occupancy that a CIF does not give is 1.
    total = sum(1.0 if isinstance(fraction, str) else fraction for fraction in occupancy.values())
    site = "+".join(sorted(occupancy))
    if total < _LEAST_OCCUPANCY:
        raise InputError(
            f"The template {name!r} has a site of {site} that is only {total:.0%} occupied, so no atom beside it would "
            "have a complete shell. Delete that site from the cell: its atoms are then ignored, if their species "
            "has no other site."
        )
    return site


def _checked_species(given: Any, cell: UnitCell, name: str) -> dict[str, tuple[str, ...]] | None:
    if given is None:
        return None
    sublattices = list(dict.fromkeys(cell.species))
    if not isinstance(given, Mapping) or set(map(str, given)) != set(sublattices):
        example = {sublattice: number for number, sublattice in enumerate(sublattices, 1)}
        raise InputError(
            f"species={given!r} is not valid: the template {name!r} needs the sample's species for each of its "
            f"sublattices, as in {example}."
        )
    checked = {}
    for sublattice, species in given.items():
        is_several = isinstance(species, Iterable) and not isinstance(species, str)
        checked[str(sublattice)] = tuple(map(str, np.ravel(list(species)) if is_several else [species]))
    return checked
