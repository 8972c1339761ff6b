"""Recognise and open a LAMMPS dump, whether it is text, YAML or binary."""

import re
from pathlib import Path

from rlsanalysis.io.formats.lammps.dump_binary import BinaryDump, is_binary_dump
from rlsanalysis.io.formats.lammps.dump_text import TextDump
from rlsanalysis.io.formats.lammps.dump_yaml import YamlDump, is_yaml_dump
from rlsanalysis.io.sources.source import Source
from rlsanalysis.io.text.streams import head_of

_FIRST_ITEM = re.compile(r"(?:\s|#[^\n]*+)*+item:\s*(?:time|units|number|box)", re.IGNORECASE)


def is_dump(head: bytes, text: str) -> bool:
    """Whether the start of a file, as it is and as text, is that of a LAMMPS dump."""
    return bool(_FIRST_ITEM.match(text)) or is_yaml_dump(text) or is_binary_dump(head)


def open_dump(path: Path) -> Source:
    """The source for a LAMMPS dump."""
    head, text = head_of(path)
    if is_binary_dump(head):
        return BinaryDump(path)
    if is_yaml_dump(text):
        return YamlDump(path)
    return TextDump(path)
