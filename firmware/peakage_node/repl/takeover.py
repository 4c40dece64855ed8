"""Stops what a program leaves running after Ctrl-C. Short, as it must outrun a watchdog."""

import builtins
import sys

# The owner's globals and files can hide what is built in, from these scripts and from mpremote.
for _name in builtins.list(builtins.globals()):
    if _name[0] != "_" and builtins.hasattr(builtins, _name):
        del builtins.globals()[_name]
_search_path, sys.path[:] = sys.path[:], []
sys.modules.pop("json", None)
import json  # noqa: E402

sys.path[:] = _search_path


def say(mark: str, answer: object) -> None:
    # In one write, so that a timer that prints cannot split it.
    sys.stdout.write("\n" + mark + json.dumps(answer) + "\n")


def watchdog(hold: bool) -> "str | None":
    """Whether one is known to run. With `hold`, also keep it from resetting the board.

    Only the rp2 port can read and stop it. Elsewhere it shows once it has caused a reset, and can
    only be slowed until the next hard reset.
    """
    if sys.implementation.name != "micropython":
        return None
    import machine

    if sys.platform == "rp2":
        rp2350 = "RP2350" in getattr(sys.implementation, "_machine", "")
        control = 0x400D8000 if rp2350 else 0x40058000
        if not machine.mem32[control] & 1 << 30:
            return None
        if hold:
            machine.mem32[control + 0x3000] = 1 << 30  # this alias clears bits
        return "running"
    if machine.reset_cause() != getattr(machine, "WDT_RESET", None):
        return None
    if hold:
        machine.WDT(timeout=32_000 if sys.platform == "pyboard" else 600_000)
    return "slowed"


def stop_timers() -> None:
    """Stop those that a global name holds, that nothing holds, or that have a fixed number."""
    import gc

    for names in [globals()] + [getattr(each, "__dict__", {}) for each in sys.modules.values()]:
        for value in list(names.values()):
            if type(value).__name__ == "Timer" and hasattr(value, "deinit"):
                value.deinit()
    gc.collect()
    if sys.platform == "esp32":
        from machine import Timer

        for number in range(4):
            try:
                Timer(number).deinit()
            except (OSError, ValueError):
                pass  # this chip has fewer


def hard_reset() -> None:
    import machine

    machine.reset()
