"""The structure labels."""

from enum import IntEnum


class Structure(IntEnum):
    """The crystal structure around an atom, numbered as in the RLS paper and in OVITO."""

    OTHER = 0
    FCC = 1
    HCP = 2
    BCC = 3
    ICO = 4
    SC = 5
    CUBIC_DIAMOND = 6
    HEX_DIAMOND = 7


NAMES = tuple(structure.name.lower() for structure in Structure)

#: OVITO's red, green and blue for each label.
COLORS = {
    "other": (0.95, 0.95, 0.95),
    "fcc": (0.4, 1.0, 0.4),
    "hcp": (1.0, 0.4, 0.4),
    "bcc": (0.4, 0.4, 1.0),
    "ico": (0.95, 0.8, 0.2),
    "sc": (160 / 255, 20 / 255, 254 / 255),
    "cubic_diamond": (19 / 255, 160 / 255, 254 / 255),
    "hex_diamond": (254 / 255, 137 / 255, 0.0),
}
