"""A board file with a board's own timings in it."""

import tomli_w

from peakage._bench.doctor.findings import Measured
from peakage._inputs.config.board import Board
from peakage._inputs.config.toml_file import parse_toml


def with_measurements(board: Board, measured: Measured, *, emulated: bool) -> str:
    tables = parse_toml(board.text, board.path)
    timings = tables.setdefault("emulated", {})
    timings["wake_latency"] = f"{measured['wake_latency_s'] * 1e6:.0f} us"
    timings["boot"] = f"{measured['boot_s'] * 1e3:.1f} ms"
    if "boot" in tables.get("energy", {}):  # which would otherwise take precedence
        tables["energy"]["boot"] = timings["boot"]
    if (wake_s := board.energy.wake) is not None and wake_s >= min(
        board.boot_s, measured["boot_s"]
    ):
        tables["energy"]["wake"] = timings["boot"]  # only a true deep sleep ends sooner
    error = measured.get("clock_error", 0.0)
    if measured.get("clock_error_margin", 0.0) < abs(error) <= 0.1:
        timings["clock_error"] = round(error, 5)
    where = "an emulated chip" if emulated else "the board"
    return (
        f"# `peakage doctor` measured the wake latency and the boot time on {where}.\n"
        "# Any currents are not measured.\n" + tomli_w.dumps(tables)
    )
