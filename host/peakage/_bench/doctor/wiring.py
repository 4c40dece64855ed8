"""Checks of what is wired to the board: the power-good line, and the parts on the I2C bus."""

from typing import Any

from peakage._bench.doctor.findings import Findings
from peakage._inputs.config.board_keys import TIMEKEEPER_ADDRESSES
from peakage._install.deploy.repl import Repl
from peakage_node.timekeeper import Calendar

_MOST_CHANGES = 4  # in the 0.2 s for which the line is watched, with nothing draining the capacitor


def check_power_good(findings: Findings, repl: Repl, pin: int | str, *, needed: bool) -> None:
    """`needed` is whether recharges come from this pin, and not from the host."""
    with findings.checking("power-good") as add:
        line = repl.call(f"power_good({pin!r})")
        state = f"pin {pin} is {'high' if line['level'] else 'low'}"
        unused = "" if needed else ". That is harmless while the host simulates the recharges"
        if line["changes"] > _MOST_CHANGES:
            add(
                "problem" if needed else "note",
                f"pin {pin} changed {line['changes']} times in 0.2 s: it floats, or the harvester "
                f"chatters. Join the grounds, and check the wire and any pull resistor{unused}",
            )
        elif line["floating"]:
            add(
                "note",
                f"{state}, but follows the chip's weak pulls: either nothing drives it, or only a "
                f"high-value divider does. Check the wire; an open drain needs a pull-up{unused}",
            )
        elif needed and not line["level"]:
            add("ok", f"{state}; the node operates once the harvester drives it high")
        else:
            add("ok", state)


def check_bus(findings: Findings, repl: Repl, settings: dict[str, Any], timekeeper: str) -> None:
    """`timekeeper` is the clock chip that the node will use, or "none"."""
    with findings.checking("I2C bus") as add:
        bus, storage = settings.get("i2c"), settings["storage"]
        expected = {storage["address"]: "FRAM"} if storage["kind"] == "fram" else {}
        if timekeeper in TIMEKEEPER_ADDRESSES:
            address = TIMEKEEPER_ADDRESSES[timekeeper]
            if address in expected:
                text = f"the FRAM and the {timekeeper} share {address:#x}; move storage.address"
                add("problem", text)
            expected[address] = timekeeper
        if not bus:
            text = f"the board file has no [i2c] table{_needed_by(expected)}"
            add("problem" if expected else "ok", text)
            return
        found = repl.call(f"scan_bus({bus!r})")
        pins = f"SDA {bus['sda']}, SCL {bus['scl']}" if "sda" in bus else f"bus {bus['id']}"
        if found is None:
            text = f"no pull-ups on {pins}, or a line is held low{_needed_by(expected)}"
            add("problem" if expected else "ok", text if expected else f"unused: {text}")
            return
        names = {address: f"{name}?" for name, address in TIMEKEEPER_ADDRESSES.items()} | expected
        listed = [f"{each:#x} ({names[each]})" if each in names else f"{each:#x}" for each in found]
        add("ok", f"on {pins}: {', '.join(listed) or 'nothing answers'}")
        for address, part in expected.items():
            if address not in found:
                fix = "and its address straps" if part == "FRAM" else "and node.timekeeper"
                add("problem", f"no {part} answers at {address:#x}; check its wires, supply {fix}")
            elif part != "FRAM" and Calendar(_RemoteBus(repl, bus), part).read()[1]:
                add(
                    "note",
                    f"the {part} has lost time. That is normal when it is new, and the node "
                    "starts it; if it happens again, check its backup supply",
                )


class _RemoteBus:
    """Lets the firmware's own driver, run here, read a chip on the board."""

    def __init__(self, repl: Repl, bus: dict[str, Any]) -> None:
        self._repl = repl
        self._bus = bus

    def readfrom_mem(self, address: int, first: int, count: int) -> bytes:
        return bytes(self._repl.call(f"read_registers({self._bus!r}, {address}, {first}, {count})"))


def _needed_by(expected: dict[int, str]) -> str:
    parts = " and the ".join(expected.values())
    return f", so the {parts} cannot be reached; check the wiring" if parts else ""
