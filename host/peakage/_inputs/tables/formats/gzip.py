"""Unpacks gzip within a limit on the unpacked size."""

import gzip
import io
import zlib
from pathlib import Path

from peakage._errors import InputError

_SIGNATURE = b"\x1f\x8b"
_BEST_RATIO = 1032  # deflate cannot compress more
_CHUNK_BYTES = 1 << 20
_KEPT_BYTES = 64 << 20  # a larger file is measured first, and only then unpacked into memory


def unpacked(path: Path, data: bytes, max_bytes: int) -> bytes:
    """`data` itself, unless it is gzip."""
    if not data.startswith(_SIGNATURE):
        return data
    too_large = f"{path}: unpacks to more than the limit of {max_bytes / 1e6:,g} MB"
    # The last four bytes state the size, but only of the last member, and modulo 4 GiB.
    if max_bytes < int.from_bytes(data[-4:], "little") <= _BEST_RATIO * len(data):
        raise InputError(f"{too_large}, or is cut short")
    try:
        with gzip.open(io.BytesIO(data)) as file:
            chunks, size = [], 0
            while chunk := file.read(_CHUNK_BYTES):
                if (size := size + len(chunk)) > max_bytes:
                    raise InputError(too_large)
                if size <= _KEPT_BYTES:
                    chunks.append(chunk)
            if size <= _KEPT_BYTES:
                return b"".join(chunks)
            file.seek(0)
            return file.read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: compressed, but damaged or cut short: {error}") from None
