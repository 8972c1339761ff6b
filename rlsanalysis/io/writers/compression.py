"""Compress an output so that it can be cut off after any whole frame."""

import bz2
import functools
import lzma
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator

from rlsanalysis.io.text.streams import zstd

# The mark of gzip and of its method, then no flags, no time, and an unknown operating system.
_GZIP_HEADER = b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff"
_EMPTY_LAST_GZIP_BLOCK = b"\x03\x00"
_EMPTY_LAST_ZSTD_BLOCK = b"\x01\x00\x00"
# Low levels are several times as fast as the defaults, for slightly larger files.
_GZIP_LEVEL = 2
_XZ_PRESET = 1


class Compressor:
    """Compresses each block on its own. Joined blocks are a valid file of bzip2 or xz."""

    def __init__(self, compress: Callable[[bytes], bytes] = bytes) -> None:
        self._compress = compress

    def frame(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        """The bytes to write for one frame. Once they are written, all of the frame can be decompressed."""
        return map(self._compress, blocks)

    def ending(self) -> bytes:
        """The bytes that close the file, if it stops after the frames so far."""
        return b""


class GzipCompressor(Compressor):
    """Writes one gzip member for the whole file, because OVITO reads only the first."""

    def __init__(self) -> None:
        self._deflater = zlib.compressobj(_GZIP_LEVEL, zlib.DEFLATED, -zlib.MAX_WBITS)  # negative for no header
        self._checksum = 0
        self._size = 0

    def frame(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        if self._size == 0:
            yield _GZIP_HEADER
        for block in blocks:
            self._checksum = zlib.crc32(block, self._checksum)
            self._size += len(block)
            yield self._deflater.compress(block)
        yield self._deflater.flush(zlib.Z_SYNC_FLUSH)

    def ending(self) -> bytes:
        return _EMPTY_LAST_GZIP_BLOCK + struct.pack("<II", self._checksum, self._size % 2**32)


class ZstdCompressor(Compressor):
    """Writes the whole file as one of Zstandard's own frames, because OVITO reads only the first."""

    def __init__(self) -> None:
        self._compressor = zstd().ZstdCompressor()

    def frame(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        for block in blocks:
            yield self._compressor.compress(block)
        yield self._compressor.flush(self._compressor.FLUSH_BLOCK)

    def ending(self) -> bytes:
        return _EMPTY_LAST_ZSTD_BLOCK


COMPRESSORS: dict[str, Callable[[], Compressor]] = {
    ".gz": GzipCompressor,
    ".bz2": lambda: Compressor(bz2.compress),
    ".xz": lambda: Compressor(functools.partial(lzma.compress, preset=_XZ_PRESET)),
    ".zst": ZstdCompressor,
}
