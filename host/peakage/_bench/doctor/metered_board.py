"""A board file with what a meter found in it."""

from datetime import date

import tomli_w

from peakage._bench.doctor.findings import Measured
from peakage._inputs.config.board import Board
from peakage._inputs.config.toml_file import parse_toml
from peakage._units import quantity

_DIGITS = 4


def with_draws(board: Board, measured: Measured, *, emulated: bool) -> str:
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
    tables = parse_toml(board.text, board.path)
    tables["energy"] = tables.get("energy", {}) | found
    heading = "# `peakage doctor` measured the keys that energy.measured names.\n"
    return heading + tomli_w.dumps(tables)
