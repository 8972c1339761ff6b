"""Where an output may go, and how it takes the place of an older file."""

import contextlib
import os
import re
import shutil
import stat
import uuid
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from rlsanalysis.errors import InputError
from rlsanalysis.io.opening.detect import detect_format, open_file
from rlsanalysis.io.text.numbers import with_numbers_masked
from rlsanalysis.io.text.streams import ZIP_MAGIC, head_of

PathLike = str | os.PathLike[str]

# The kinds of file, and how messages name them.
_DESCRIPTIONS = {
    "dump": "a LAMMPS dump",
    "xyz": "an XYZ file",
    "csv": "a table of results",
    "npz": "a .npz or zip archive",
    "ca": "a file of dislocation lines",
    "vtk": "a VTK file",
    "page": "an HTML page",
    "image": "an image",
    "table": "a table of positions",
    "atoms": "a file of atoms",
}
# How the kinds start that no reader detects.
_SIGNATURES = {
    "page": rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype html|html)",
    "image": rb"\x89PNG|%PDF|%!PS|\xff\xd8\xff|GIF8|II\*\x00|MM\x00\*|(?s:RIFF....WEBP|<\?xml.{0,400}<svg)",
    "ca": rb"CA_FILE_VERSION ",
    "vtk": rb"# vtk DataFile",
    "csv": rb"frame,time,(?!.*\bx\b.*\by\b)",
}
_PAGE_SUFFIXES = (".html", ".htm")


def check_destination(path: Path, inputs: Iterable[PathLike], kind: str | None = None) -> None:
    """Refuse a path that cannot become a file, or whose file must not be replaced by an output of this kind.

    A file must stay if it is an input through any link, belongs to the inputs' series, is read-only, or is
    recognisably of another kind. `kind` is a key of `_DESCRIPTIONS`.
    """
    folder = path.resolve().parent
    if not folder.is_dir():
        raise InputError(f"The folder of the output {path} does not exist. Create it first.")
    if path.exists():
        _check_replaceable(path, list(inputs), kind)
    if not os.access(folder, os.W_OK):
        raise InputError(f"The folder of the output {path} is not writable. Give a name in another folder.")


def _check_replaceable(path: Path, inputs: list[PathLike], kind: str | None) -> None:
    """Refuse an existing path that must stay, for any of the reasons in `check_destination`."""
    if not path.is_file():
        raise InputError(f"The output {path} is a folder or a device. Give a file name.")
    if any(os.path.exists(name) and path.samefile(name) for name in inputs):
        raise InputError(f"The output {path} is an input, and would overwrite it. Give another name.")
    # The shell turns `-o run.*.dump` into an output, run.0.dump, and the remaining files as inputs.
    if [_without_numbers(name) for name in inputs].count(_without_numbers(path)) > 1:
        raise InputError(
            f"The output {path} is one of the inputs' numbered series, and would overwrite it. Give another name."
        )
    found = _kind_of_content(path) if kind else None
    if kind and found and found != kind:
        raise InputError(
            f"The output {path} would replace {_DESCRIPTIONS[found]} with {_DESCRIPTIONS[kind]}. "
            "Give another name, or delete the file first."
        )
    # The superuser has access to everything, so the permissions themselves are looked at too.
    if not os.access(path, os.W_OK) or not path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH):
        raise InputError(f"The output {path} is read-only. Give another name, or make the file writable.")


def _without_numbers(name: PathLike) -> str:
    """A path with the numbers in its last part masked, which is the same for all files of a series."""
    folder, base = os.path.split(os.path.abspath(name))
    return os.path.join(folder, with_numbers_masked(base))


def _kind_of_content(path: Path) -> str | None:
    """What an existing file holds, or None if it is empty or nothing that can be told."""
    with path.open("rb") as file:
        if file.read(len(ZIP_MAGIC)) == ZIP_MAGIC:
            return "npz"
    try:
        with warnings.catch_warnings(action="ignore"):
            head, _ = head_of(path)
            for kind, signature in _SIGNATURES.items():
                if re.match(signature, head):
                    return kind
            format = detect_format(path)
            if format != "dump":  # a name alone can suggest a format, so the file has to open too
                open_file(path, format).close()
    except InputError:
        return None
    return format if format in _DESCRIPTIONS else "atoms"


def check_page(path: Path, inputs: Iterable[PathLike]) -> None:
    """Refuse a destination for an HTML page. Under a name that is not a page's, only a page may be replaced."""
    check_destination(path, inputs, "page")
    is_filled = path.exists() and path.stat().st_size > 0
    if is_filled and path.suffix.lower() not in _PAGE_SUFFIXES and _kind_of_content(path) != "page":
        raise InputError(f"The output {path} exists and is not an HTML page. Give a name that ends in .html.")


def write_page(path: Path, text: str, inputs: Iterable[PathLike]) -> None:
    """Save an HTML page. Call `check_page` before the work starts, so that a refusal comes early."""
    check_page(path, inputs)
    write_whole(path, text.encode("utf-8", errors="replace"))


def write_whole(path: Path, content: bytes) -> None:
    """Write a file in one step, so that an older one is either untouched or replaced."""
    target = path.resolve()
    unfinished = target.with_name(f".rlsanalysis-{uuid.uuid4().hex}")
    try:
        with naming_the_file(path):
            with unfinished.open("xb") as file:
                inherit_permissions(unfinished, target)
                file.write(content)
            unfinished.replace(target)
    finally:
        unfinished.unlink(missing_ok=True)


def inherit_permissions(new: Path, older: Path) -> None:
    """Give a new file the owner, group, permissions and access list of the one that it will replace, where allowed."""
    if not older.exists():
        return
    status = older.stat()
    if hasattr(os, "chown"):
        with contextlib.suppress(OSError):
            os.chown(new, -1, status.st_gid)
        with contextlib.suppress(OSError):  # only the superuser can give a file away
            os.chown(new, status.st_uid, -1)
    with contextlib.suppress(OSError):  # some file systems have no permissions
        shutil.copystat(older, new)


@contextlib.contextmanager
def naming_the_file(path: Path) -> Iterator[None]:
    """Add a file's name to an error such as a full disk, which the operating system reports without one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, f"Cannot write {path}: {error.strerror or error}") from error
