"""A board file with what doctor measured in it: the board's timings or, by a meter, its draws."""

from datetime import date
from typing import Any

import tomli_w

from peakage._bench.doctor.findings import Measured
from peakage._inputs.config.board import Board
from peakage._inputs.config.toml_file import parse_toml
from peakage._units import quantity

_DIGITS = 4


def with_measurements(board: Board, measured: Measured, *, emulated: bool) -> str:
    tables = parse_toml(board.text, board.path)
    add = _add_draws if "supply_v" in measured else _add_timings
    heading = add(tables, board, measured, emulated)
    return heading + tomli_w.dumps(tables)


def _add_timings(tables: dict[str, Any], board: Board, measured: Measured, emulated: bool) -> str:
    timings = tables.setdefault("emulated", {})
    timings["wake_latency"] = f"{measured['wake_latency_s'] * 1e6:.0f} us"
    timings["boot"] = f"{measured['boot_s'] * 1e3:.1f} ms"
    if "boot" in tables.get("energy", {}):  # which would otherwise take precedence
        tables["energy"]["boot"] = timings["boot"]
    wake_s = board.energy.wake
    if wake_s is not None and wake_s >= min(board.boot_s, measured["boot_s"]):
        tables["energy"]["wake"] = timings["boot"]  # only a true deep sleep ends sooner
    error = measured.get("clock_error", 0.0)
    if measured.get("clock_error_margin", 0.0) < abs(error) <= 0.1:
        timings["clock_error"] = round(error, 5)
    where = "an emulated chip" if emulated else "the board"
    return (
        f"# `peakage doctor` measured the wake latency and the boot time on {where}.\n"
        "# Any currents are not measured.\n"
    )


def _add_draws(tables: dict[str, Any], board: Board, measured: Measured, emulated: bool) -> str:
    volts = measured["supply_v"]
    draws_a = {
        "booting": measured["booting_a"],
        "active": measured["active_a"],
        "sleep": measured["sleep_a"],
        "deep_sleep": measured["deep_sleep_a"],
    }
    if board.port == "stm32":  # whose node never awaits power-good in standby
        draws_a["deep_sleep"] = measured["sleep_a"]
    if "sensing_a" in measured:
        draws_a["sensor"] = max(measured["sensing_a"] - measured["active_a"], 0.0)
        draws_a["radio"] = max(measured["transmit_a"] - measured["active_a"], 0.0)
    # Behind a switching regulator it is the power that stays the same at another voltage.
    scale, unit = (volts, "W") if board.energy.v_out else (1.0, "A")
    found = {key: quantity(amperes * scale, unit, _DIGITS) for key, amperes in draws_a.items()}
    found["boot"] = f"{measured['boot_s'] * 1e3:.1f} ms"
    found["wake"] = f"{measured['wake_s'] * 1e3:.1f} ms"
    where = "an emulated board" if emulated else "the board"
    found["measured"] = (
        f"{', '.join(found)}: by a PPK2 at {volts:g} V, on {where}, {date.today().isoformat()}"
    )
    tables["energy"] = tables.get("energy", {}) | found
    return "# `peakage doctor` measured the keys that energy.measured names.\n"
