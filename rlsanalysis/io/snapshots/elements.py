"""Tell elements from atoms' names."""

import numpy as np

from rlsanalysis.io.snapshots.snapshot import as_text

# The names of atoms in proteins, nucleic acids and haem that spell an element other than their own.
_MISLEADING_NAMES = {"CA", "CD", "CE", "HE", "HG", "HO", "NB", "ND", "NE", "PA", "PB"}
# In capitals, the symbols of later elements (CN, NH, OG, SG and so on) are always the names of other atoms.
_LAST_ACTINIDE = 103
# Names that occur together in a protein, and hardly anywhere else.
_SIGNS_OF_A_PROTEIN = ({"N", "CA", "C"}, {"CA", "CB"})
AMINO_ACIDS = (
    "ALA ARG ASN ASP CYS GLN GLU GLY HIS ILE LEU LYS MET PHE PRO SER THR TRP TYR VAL "
    "ASH CYX CYM GLH HID HIE HIP HSD HSE HSP LYN"
).split()


def atomic_numbers_of(names: np.ndarray) -> np.ndarray:
    """Atomic numbers for names in any letter case, with 0 for a name that is no element or, in a protein, misleads."""
    from ase.data import atomic_numbers  # only here, so that a command on a dump starts without ASE

    distinct, index = np.unique(names, return_inverse=True)
    labels = as_text(distinct).tolist()
    is_protein = any(sign <= set(labels) for sign in _SIGNS_OF_A_PROTEIN)
    numbers = np.zeros(len(labels), int)
    for row, label in enumerate(labels):
        number = atomic_numbers.get(label.capitalize(), 0)
        misleads = (is_protein and label in _MISLEADING_NAMES) or (label.isupper() and number > _LAST_ACTINIDE)
        if not misleads:
            numbers[row] = number
    return numbers[index]


def symbols_of(numbers: np.ndarray, dtype: type = object) -> np.ndarray:
    """The chemical symbols of atomic numbers, with "" for 0."""
    from ase.data import chemical_symbols

    return np.array(["", *chemical_symbols[1:]], dtype)[numbers]


def species_of(names: np.ndarray, elements: np.ndarray | None, residues: np.ndarray | None) -> np.ndarray:
    """For each atom of a topology, its element where the topology tells that, and otherwise its name."""
    species = np.array(names, object)
    if residues is not None:
        # The name of an atom in an amino acid starts with its element, perhaps after a digit.
        in_protein = np.isin(residues.astype(str), AMINO_ACIDS)
        species[in_protein] = [name.lstrip("0123456789")[:1] or name for name in names[in_protein]]
        if in_protein.any():  # an ion is named after its residue, and "Ca" cannot be taken for an alpha carbon
            is_ion = (names == residues) & ~in_protein
            species[is_ion] = [name.capitalize() if len(name) == 2 else name for name in names[is_ion]]
    if elements is not None:
        stated = elements != ""
        species[stated] = [element.capitalize() for element in elements[stated]]
    return species
