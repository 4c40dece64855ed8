"""A user's text file as UTF-8 with plain line ends, however it was saved."""

import codecs
import re
from pathlib import Path

from peakage._errors import InputError, warn
from peakage._inputs.tables.formats.gzip import unpacked
from peakage._inputs.tables.skip import how_to_skip, without_lines

MAX_LINE_BYTES = 1_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive; save or unpack it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"\x1f\x8b": "compressed twice; unpack it first",
    b"\x89HDF": "an HDF5 file, where text is needed",
}


def read_text(path: Path, max_bytes: int, skip_lines: int | str | None = None) -> bytes:
    """The file in UTF-8, with every line ended by a line feed."""
    data = _in_utf8(unpacked(path, _read(path, max_bytes), max_bytes), path)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.removesuffix(b"\x1a")  # the end-of-file mark of DOS
    if not data.endswith(b"\n"):
        data += b"\n"
    if skip_lines:
        data = without_lines(data, skip_lines)
    if (zero := data.find(b"\0")) >= 0:
        line = line_at(data, zero)
        raise line_error(path, line, f"a zero byte, which is not text; {how_to_skip(line)}")
    return data


def refuse_long_lines(path: Path, data: bytes) -> None:
    start = 0
    while start < len(data):
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            cause = f"longer than the limit of {MAX_LINE_BYTES:,} bytes a line"
            raise line_error(path, line_at(data, start), cause)
        start = end + 1


def line_error(path: Path, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")


def line_at(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def _read(path: Path, max_bytes: int) -> bytes:
    too_large = InputError(f"{path}: larger than the limit of {max_bytes / 1e6:,g} MB")
    try:
        if path.stat().st_size > max_bytes:
            raise too_large
        with path.open("rb") as file:
            # A pipe reports no size, so the limit is enforced while reading too.
            data = file.read() if path.is_file() else file.read(max_bytes + 1)
    except FileNotFoundError:
        if re.search("[\b\t\n\f\r]", str(path)):  # TOML read \t, \n and such as escapes
            raise InputError(
                f"{str(path)!r}: no such file; write a Windows path in 'single quotes'"
            ) from None
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > max_bytes:
        raise too_large
    return data


def _in_utf8(data: bytes, path: Path) -> bytes:
    for signature, what in _NOT_TEXT.items():
        if data.startswith(signature):
            raise InputError(f"{path}: this is {what}")
    if wide := _wide_encoding(data):
        try:
            data = data.decode(wide).encode()
        except UnicodeError:
            raise InputError(f"{path}: begins as {wide.upper()} text, but is damaged") from None
    if data.isascii():
        return data
    # Joined files carry a byte-order mark in the middle too.
    data = data.replace(codecs.BOM_UTF8, b"")
    try:
        data.decode()
    except UnicodeDecodeError:
        return _from_code_page(data, path)
    return data


def _from_code_page(data: bytes, path: Path) -> bytes:
    """Read bytes that are not UTF-8 as Windows-1252. Digits are the same in every code page."""
    text = data.decode("utf-8", "surrogateescape")  # a file may mix both encodings
    if non_utf8 := re.search("(?![\udcb0\udcb2\udcb5])[\udc80-\udcff]", text):  # not °, ² or µ
        line = text.count("\n", 0, non_utf8.start()) + 1
        warn(
            f"{path}, line {line}: not UTF-8, so read as Windows-1252; numbers are not "
            "affected, but if names look wrong, save the file as UTF-8"
        )
    letters = {0xDC00 + n: bytes([n]).decode("cp1252", "backslashreplace") for n in range(128, 256)}
    return text.translate(letters).encode()


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
