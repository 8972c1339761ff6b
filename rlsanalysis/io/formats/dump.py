"""Recognise and open a LAMMPS dump."""

import re
from pathlib import Path

from rlsanalysis.io.formats.dump_text import TextDump
from rlsanalysis.io.source import Source

_FIRST_ITEM = re.compile(r"\s*(?:#.*\n\s*)*item:\s*(?:time|units|number)", re.IGNORECASE)


def is_dump(head: bytes, text: str) -> bool:
    """Whether the start of a file, as it is and as text, is that of a LAMMPS dump."""
    return bool(_FIRST_ITEM.match(text))


def open_dump(path: Path) -> Source:
    """The source for a LAMMPS dump."""
    return TextDump(path)
