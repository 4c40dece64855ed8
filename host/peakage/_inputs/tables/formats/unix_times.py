"""Unix times: their unit, how they get damaged, and their digits that a float cannot hold."""

import numpy as np
from numpy.typing import NDArray

from peakage._inputs.tables.cells import CellError, Cells, Floats, Numbers
from peakage._inputs.tables.formats.digit_dates import date_form

UNIX_SPAN_S = 1e8  # three years; a wider spread is more likely microseconds since boot

_UNIX_RANGE_S = (1e9, 2.5e9)  # 2001 to 2049
_UNIX_SCALES = (1, 1e-3, 1e-6, 1e-9)
_LOW_DIGITS = 4


def unix_scale(values: Numbers, known: Numbers, scale: float | None) -> float | None:
    """The unit, in seconds, in which most numbers are Unix times. Refuses damaged ones."""
    sample = np.sort(known[:: len(known) // 100 + 1]).astype(np.float64)
    if not scale:
        _refuse_dates(sample)
    typical = float(sample[len(sample) // 2])
    earliest, latest = _UNIX_RANGE_S
    scales = [scale] if scale else _UNIX_SCALES
    unix = next((each for each in scales if earliest <= typical * each < latest), None)
    if not unix or np.mean(np.abs(sample - typical) * unix < UNIX_SPAN_S) <= 0.5:
        return None

    def fault(value: float, cause: str) -> CellError:
        return CellError(int(np.argmax(values == value)), f"{value:.19g} {cause}")

    for odd in (known.min(), known.max()):
        if not 0.9 * earliest <= float(odd) * unix < 1.1 * latest:
            raise fault(odd, "is not a Unix time as the others are; was the clock not yet set?")
    if not scale and not (sample % round(1e4 / unix)).any():
        raise fault(
            known[0],
            "has lost its last digits, as when a spreadsheet saves 1.68751E+12; "
            "use the original file, or if the digits are right, set time_unit (or --unit)",
        )
    return unix


def _refuse_dates(numbers: Floats) -> None:
    """Ten digits may be 2024033114 (to the hour), 2403311405 (to the minute) or a Unix time."""
    if not 1.9e9 <= numbers[0] < 1e10:  # as Unix times, these are from 2030 on
        return
    if form := date_form(numbers) or (date_form(numbers + 20e10) and "%y%m%d%H%M"):
        raise CellError(
            0,
            f"{numbers[0]:.0f} may be a date written in digits; if it is, set time_format (or "
            f'--time-format) to "{form}", and if not, set time_unit (--unit): "s" for a Unix time',
        )


def in_two_parts(cells: Cells, index: int, values: Numbers) -> tuple[NDArray[np.int64], Floats]:
    """Split large numbers into an integer and a small rest, keeping every written digit."""
    if values.dtype.kind == "i":
        return values.astype(np.int64), np.zeros(len(values))
    blank = np.isnan(values)
    whole = np.where(blank, 0, values).astype(np.int64)
    rest = np.asarray(values - whole, dtype=np.float64)
    # Fast path: if over 1,000 floats all round to few decimals, the file had only those decimals.
    places = 10.0 ** np.floor(-np.log10(4 * np.spacing(np.nanmax(values))))
    short = np.rint(rest * places) / places
    if places >= 10 and (~blank).sum() > 1000 and (whole + short == values)[~blank].all():
        return whole, short
    try:
        written = np.strings.strip(cells.ascii(index))
        written[blank] = b"0"
        digits = written.view(np.uint8).reshape(len(written), -1)
        digits[digits == ord(",")] = ord(".")
        point = np.strings.find(written, b".")
        point = np.where(point < 0, np.strings.str_len(written), point)
        digits[np.arange(digits.shape[1]) < (point - _LOW_DIGITS)[:, None]] = ord("0")
        low = np.where(blank, np.nan, written.astype(float))
    except ValueError:  # thousands separators
        return whole, rest
    high = np.rint(np.where(blank, 0, values - low) / 10**_LOW_DIGITS).astype(np.int64)
    high *= 10**_LOW_DIGITS
    # This split is wrong for a number with an exponent, which has few digits to lose anyway.
    same = np.abs(high + low - values) <= 4 * np.spacing(values)
    return np.where(same, high, whole), np.where(same, low, rest)
