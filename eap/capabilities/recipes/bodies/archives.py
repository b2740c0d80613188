"""Opens zip, tar and gzip by their content, in memory."""

import gzip
import io
import lzma
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Final

from eap.capabilities.recipes.bodies.values import BodyError

MAX_BYTES: Final = 64 * 1024 * 1024
"""Of all that is unpacked, at every level."""
MAX_MEMBERS: Final = 2000
MAX_DEPTH: Final = 4

_DAMAGED: Final = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    struct.error,
    zlib.error,
    lzma.LZMAError,
    RecursionError,
)


def is_archive(data: bytes) -> bool:
    return data.startswith((b"PK\3\4", b"PK\5\6", b"\x1f\x8b\x08")) or data[257:262] == b"ustar"


def members(data: bytes) -> list[tuple[str, bytes]]:
    """Each file with its path. A body that is no archive is one file without a name."""
    try:
        return list(_Opening().files("", data, 0))
    except BodyError:
        raise
    except (*_DAMAGED, zipfile.BadZipFile, tarfile.TarError) as error:
        raise BodyError(f"its archive cannot be opened: {error}") from None


class _Opening:
    def __init__(self) -> None:
        self._bytes, self._members = MAX_BYTES, MAX_MEMBERS

    def files(self, path: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        if not is_archive(data):
            yield path, data
            return
        if depth >= MAX_DEPTH:
            raise BodyError(f"it has archives more than {MAX_DEPTH} deep")
        for name, content in self._entries(data):
            inner = name.replace("\\", "/").removeprefix("./")
            yield from self.files("/".join(filter(None, (path, inner))), content, depth + 1)

    def _entries(self, data: bytes) -> Iterator[tuple[str, bytes]]:
        if data.startswith(b"\x1f\x8b"):
            yield "", self._read(gzip.GzipFile(fileobj=io.BytesIO(data)))
        elif data.startswith(b"PK"):
            self._count(
                data.count(b"PK\1\2") > MAX_MEMBERS and MAX_MEMBERS + 1
            )  # before the directory is read
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                for each in archive.infolist():
                    self._count(1)
                    if each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                        # The other methods unpack a whole block at once, whatever we ask for.
                        raise BodyError(f"{each.filename[:80]} is packed by another method than deflate")
                    if not each.is_dir():
                        yield each.filename, self._read(archive.open(each))
        else:
            with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as tar:
                for entry in tar:
                    self._count(1)
                    if entry.isfile() and (file := tar.extractfile(entry)):
                        yield entry.name, self._read(file)

    def _count(self, more: int) -> None:
        self._members -= more
        if self._members < 0:
            raise BodyError(f"its archive has over {MAX_MEMBERS:,} members")

    def _read(self, file: IO[bytes] | gzip.GzipFile) -> bytes:
        pieces = []
        while piece := file.read(1 << 20):
            pieces.append(piece)
            self._bytes -= len(piece)
            if self._bytes < 0:
                raise BodyError(f"it unpacks to over {MAX_BYTES >> 20} MiB")
        return b"".join(pieces)
