"""The one place where a file's compression, encoding and line ends are undone."""

import bz2
import codecs
import contextlib
import gzip
import importlib
import io
import lzma
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from rlsanalysis.io.errors import FileError
from rlsanalysis.io.snapshots.snapshot import decode

# How many bytes are read at a time.
BLOCK = 2**20
# How many of a file's first bytes tell its format, its kind of line ends, and UTF-16 without a byte-order mark.
_HEAD = 2**16
_HEAD_FOR_LINE_ENDS = 4096
_HEAD_FOR_UTF16 = 64
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd")


def zstd() -> Any:
    """The module for Zstandard, which is part of Python from 3.14."""
    return importlib.import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def _open_zstd(path: Path) -> Any:
    """Open a file with the largest window allowed, since `zstd --long` exceeds the default limit."""
    window = zstd().DecompressionParameter.window_log_max
    return zstd().open(path, options={window: window.bounds()[1]})


_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": _open_zstd,
    b"\x50\x2a\x4d\x18": _open_zstd,  # a skippable frame, with which pzstd starts
}
ZIP_MAGIC = b"PK\x03\x04"
# The libraries' names for PDB and its variants, whose readers know the records only in capitals.
_PDB_FORMATS = ("PDB", "ENT", "XPDB", "PDBQT", "PQR", "proteindatabank")
_LOWER_CASE_ATOM = re.compile(r"^(?:atom  |hetatm|Atom  |Hetatm).{24}[ \d-]{4}\.", re.MULTILINE)
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class _Decompressed(io.RawIOBase):
    """Yields what there is of a compressed file that was cut short, where the library would raise."""

    def __init__(self, stream: Any, path: Path) -> None:
        self._stream = stream
        self._path = path
        self.cut_short = False

    @contextlib.contextmanager
    def _noticing_damage(self) -> Iterator[None]:
        """Note an early end of the compressed data, and report any other error of the library as damage."""
        try:
            yield
        except EOFError:
            self.cut_short = True
        except MemoryError:
            raise
        except Exception as error:  # each library has an error of its own
            raise FileError(f"{self._path}: the compressed data is damaged ({error}). Copy the file again.") from error

    def readinto(self, buffer: Any) -> int:
        data = b""
        with self._noticing_damage():
            data = self._stream.read1(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        with self._noticing_damage():
            return self._stream.seek(offset, whence)
        return self._stream.tell()

    def close(self) -> None:
        self._stream.close()
        super().close()


def open_bytes(path: Path) -> IO[bytes]:
    """A file's content, decompressed if its first bytes say that it is compressed."""
    with path.open("rb") as file:
        magic = file.read(8)
    if magic.startswith(ZIP_MAGIC):
        raise FileError(
            f"{path} is a zip archive or a spreadsheet. Unpack it or save it as text; "
            "gzip, bzip2, xz and Zstandard are read directly."
        )
    for mark, opener in _DECOMPRESSORS.items():
        if magic.startswith(mark):
            return io.BufferedReader(_Decompressed(opener(path), path))
    return path.open("rb")


def uncompressed_name(path: Path) -> str:
    """A file's name without the suffix of its compression."""
    return path.stem if path.suffix.lower() in _COMPRESSED_SUFFIXES else path.name


def is_compressed(stream: IO[bytes]) -> bool:
    """Whether `open_bytes` or `open_text` is decompressing this stream as it is read."""
    return isinstance(getattr(stream, "raw", None), _Decompressed)


def ended_early(stream: IO[bytes]) -> bool:
    """Whether a compressed stream that was read to its end lacked its closing bytes."""
    return getattr(getattr(stream, "raw", None), "cut_short", False)


def _wide_encoding(head: bytes) -> str | None:
    """The encoding of a file that starts like this, if it is UTF-16 or UTF-32."""
    for mark, encoding in _WIDE_MARKS.items():
        if head.startswith(mark):
            return encoding
    # In UTF-16, every other byte of ASCII text is zero.
    even = head[0:_HEAD_FOR_UTF16:2]
    odd = head[1:_HEAD_FOR_UTF16:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if len(high) > 3 and not any(high) and all(low):
            return encoding
    return None


def head_of(path: Path) -> tuple[bytes, str]:
    """The start of a file's content, as it is and as text with plain line ends."""
    with open_bytes(path) as stream:
        head = stream.read(_HEAD)
    encoding = _wide_encoding(head)
    text = head.decode(encoding, "ignore") if encoding else decode(head.removeprefix(codecs.BOM_UTF8))
    return head, text.replace("\r\n", "\n").replace("\r", "\n")


def open_text(path: Path) -> IO[bytes]:
    """Seekable bytes in which ASCII is ASCII and lines end in LF or CRLF, placed after any byte-order mark."""
    stream = open_bytes(path)
    head = stream.read(_HEAD_FOR_LINE_ENDS)
    encoding = _wide_encoding(head)
    has_old_mac_line_ends = b"\r" in head and b"\n" not in head
    if not encoding and not has_old_mac_line_ends:
        stream.seek(len(codecs.BOM_UTF8) if head.startswith(codecs.BOM_UTF8) else 0)
        return stream
    stream.seek(0)
    converted = tempfile.TemporaryFile()
    errors = "replace" if encoding else "surrogateescape"  # the bytes of a legacy code page pass unchanged
    with io.TextIOWrapper(stream, encoding or "utf-8-sig", errors) as text:
        while block := text.read(BLOCK):
            converted.write(block.encode("utf-8", "surrogateescape"))
    converted.seek(0)
    return converted


class PlainCopy:
    """The path of a file as another library can read it: the file itself, or a decoded temporary copy.

    `always` asks for a copy in any case, which the caller may then change.
    """

    def __init__(self, path: Path, *, text: bool, format: str = "", always: bool = False) -> None:
        head, decoded = head_of(path)
        lower_case_pdb = format in _PDB_FORMATS and _LOWER_CASE_ATOM.search(decoded)
        with open_bytes(path) as stream:
            plain = not is_compressed(stream) and (not text or decoded.encode() == head)
        self.path = path
        if plain and not always and not lower_case_pdb:
            return
        self._folder = tempfile.TemporaryDirectory(prefix="rlsanalysis-")  # removed with this object
        self.path = Path(self._folder.name) / uncompressed_name(path)
        with self.path.open("wb") as copy:
            if text:
                _copy_as_utf8(path, copy, in_capitals=bool(lower_case_pdb))
            else:
                with open_bytes(path) as stream:
                    shutil.copyfileobj(stream, copy)


def _copy_as_utf8(path: Path, copy: IO[bytes], *, in_capitals: bool) -> None:
    with open_text(path) as stream:
        lines = (decode(line).replace("\r\n", "\n").encode() for line in stream)
        copy.writelines(map(bytes.upper, lines) if in_capitals else lines)
