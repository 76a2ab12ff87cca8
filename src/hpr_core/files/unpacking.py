"""The bytes of a file, unpacked within the limits on size."""

import bz2
import errno
import gzip
import io
import lzma
import os
import zlib
from collections import deque
from pathlib import Path
from typing import Any

from hpr_core.problem import limits

MAX_UNPACKED_BYTES = 64 * 2**30  # An MPS file with 100 million nonzeros has about 5 GB.
MEMORY_PER_BYTE = 5.5  # The text, its copies while it is cleaned, the reader's own tables, and the LP.
# Real models shrink some 5 to 100 times. A long stretch that grows far more is a decompression bomb.
MAX_GROWTH = 500
ANY_GROWTH_BYTES = 2**27
_CHUNK_BYTES = 2**22
_OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z", b"Rar!": "rar"}


def refuse_folder(path: Path) -> None:
    """Raise what opening a folder raises on Linux. Windows would only deny permission."""
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))


def unpacked(path: Path) -> bytes:
    refuse_folder(path)
    with path.open("rb") as file:
        _check_size(path.stat().st_size)
        return _unpacked(file.read() if path.is_file() else _drained(file))


def unpacked_stream(stream: Any) -> bytes:
    return _unpacked(_drained(stream))


def _unpacked(data: bytes) -> bytes:
    """Unpack by what the first bytes say, since downloads often keep a stale extension."""
    packed = io.BytesIO(data)
    if stream := _unpacker(data, packed):
        try:
            with stream:
                data = _drained(stream, packed)
        except EOFError:
            raise ValueError("the archive is cut short; copy or download it again") from None
        except (OSError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(f"the archive is damaged ({error}); copy or download it again") from None
    kind = "tar" if data[257:263] == b"ustar\0" else _OTHER_ARCHIVES.get(data[:4])
    if kind:
        raise ValueError(f"this is a {kind} archive; unpack it first (gz, bz2 and xz are read directly)")
    return data


def _unpacker(data: bytes, packed: io.BytesIO) -> Any:
    for magic, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ\0", lzma)):
        if data.startswith(magic):
            return module.open(packed)
    return None


def _drained(stream: Any, packed: io.BytesIO | None = None) -> bytes:
    gathered = io.BytesIO()
    marks = deque([(0, 0)])  # The bytes unpacked and the packed bytes used, over the latest stretch.
    while chunk := stream.read(_CHUNK_BYTES):
        gathered.write(chunk)
        _check_size(gathered.tell())
        if packed is None:
            continue
        marks.append((gathered.tell(), packed.tell()))
        while marks[-1][0] - marks[1][0] > ANY_GROWTH_BYTES:
            marks.popleft()
        if marks[-1][0] - marks[0][0] > max(ANY_GROWTH_BYTES, MAX_GROWTH * (marks[-1][1] - marks[0][1])):
            raise ValueError(
                f"the archive unpacks to more than {MAX_GROWTH} times its size, which is the limit; "
                "if it really is a model, unpack it first"
            )
    return gathered.getvalue()


def _check_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise ValueError(f"the unpacked file is larger than the limit of {MAX_UNPACKED_BYTES / 2**30:g} GiB")
    if MEMORY_PER_BYTE * size > (memory := limits.host_memory()):
        raise ValueError(
            f"the unpacked file has at least {size / 2**30:,.1f} GiB, and reading it needs "
            f"{MEMORY_PER_BYTE} times that; this machine has {memory / 2**30:,.1f} GiB of memory"
        )
