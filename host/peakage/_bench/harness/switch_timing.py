"""Measures how long a switch takes to turn a bench node off and on.

Off: the node is kept talking, and its last word tells when it lost its power.
On: the time to its first word, less the same time after a reset, in which the switch has no part.
"""

from statistics import mean, median, stdev

from peakage._bench.rig.probe import Probe
from peakage._bench.rig.switch import Switch, SwitchTiming
from peakage._errors import LinkError
from peakage._install.cable.messages import QUIT_LINE
from peakage._install.cable.ports import Port, PortLost
from peakage._wording import duration
from peakage_node import wire

LEAST_OFF_S = 0.05  # for the board's own capacitors to empty, so that its chip starts afresh
STAYS_ALIVE = (
    "the board stays alive with its power switched off. Something else feeds it: unplug its USB "
    "cable, leave the adapter's supply pin unconnected, and put 10 kOhm in the wire to its RX. "
    "Otherwise check that the switch works"
)

_CYCLES = 4
_WARM_UP = 12  # lines
_SILENCE_S = 0.5  # twice what an idle node leaves between hellos
_SLOWEST_S = 5.0  # a node that keeps its power for twice this long starts another wake


def time_switch(port: Port, switch: Switch, wait_s: float, line: str | None) -> SwitchTiming:
    """`line` is the adapter's modem line that works the switch, if one does."""
    try:
        return _time(_probe(port, wait_s, line), switch)
    except PortLost:
        raise LinkError(
            f"{port.url} went away as the power was switched. It must be an adapter that keeps "
            "its own power, and not the board's USB"
        ) from None


def _probe(port: Port, wait_s: float, line: str | None) -> Probe:
    try:
        return Probe(port, wait_s)
    except LinkError as error:
        if not line:
            raise
        raise LinkError(
            f"{error}\nThe switch must feed the board while the adapter's {line.upper()} pin "
            "is high"
        ) from None


def _time(probe: Probe, switch: Switch) -> SwitchTiming:
    round_trip_s = median(probe.contact.round_trips_s() or [0.0])
    offs_s, busy_s, starts_s, resets_s = [], [], [], []
    for _ in range(_CYCLES):
        off_s, done_s = _switch_off(probe, switch)
        offs_s.append(off_s)
        busy_s.append(done_s)
        starts_s.append(_switch_on(probe, switch))
        began_s = probe.port.now_s()
        probe.send(wire.RESET)
        if not probe.await_boot(probe.wait_s):
            raise LinkError(f"the node on {probe.port.url} did not come back from a reset")
        resets_s.append(probe.port.now_s() - began_s)
    boot_s = max(median(resets_s) - round_trip_s / 2, 0.0)
    on_s, off_s = max(mean(starts_s) - boot_s, 0.0), median(offs_s)
    return SwitchTiming(
        on_s=on_s,
        on_error_s=stdev(starts_s) / _CYCLES**0.5,
        off_s=off_s,
        shortest_s=max(off_s, median(busy_s)) + LEAST_OFF_S + on_s,
        boot_s=boot_s,
        round_trip_s=round_trip_s,
    )


def _switch_off(probe: Probe, switch: Switch) -> tuple[float, float]:
    """How long the node went on talking, and how long the switch was busy."""
    port = probe.port
    port.write(QUIT_LINE * 2)  # with two questions under way, it never waits for the next
    began_s, lines = port.now_s(), 0
    while lines < _WARM_UP and port.now_s() < began_s + probe.wait_s:
        lines += _keep_talking(probe, _SILENCE_S)
    gap_s = (port.now_s() - began_s) / max(lines / 2, 1)  # a hello follows each answer
    began_s = heard_s = busy_s = port.now_s()
    switch.set(False)
    while (busy := switch.busy()) or port.now_s() < max(heard_s, busy_s) + _SILENCE_S:
        if busy:
            busy_s = port.now_s()
        if _keep_talking(probe, 0.002 if busy else _SILENCE_S):
            heard_s = port.now_s()
            if heard_s > began_s + _SLOWEST_S:
                raise LinkError(f"{STAYS_ALIVE}, and takes under {duration(_SLOWEST_S)}")
    return heard_s + gap_s / 2 - began_s, busy_s - began_s


def _keep_talking(probe: Probe, timeout_s: float) -> int:
    """Ask again for each answer that comes. Return how many lines came."""
    kinds = [kind for kind, _ in probe.contact.decode(probe.port.read(timeout_s))]
    if answers := kinds.count(wire.IDENTITY):
        probe.port.write(QUIT_LINE * answers)
    return len(kinds)


def _switch_on(probe: Probe, switch: Switch) -> float:
    """The time until the node's first word."""
    port, before = probe.port, probe.nonce
    began_s = port.now_s()
    switch.set(True)
    while (nonce := probe.await_hello(0.1)) is None:
        if not switch.busy() and port.now_s() > began_s + probe.wait_s:
            raise LinkError(
                f"the node on {port.url} did not start within {duration(probe.wait_s)} of being "
                "switched on; check the switch and its supply"
            )
    took_s = port.now_s() - began_s
    if nonce == before:  # it was too weakly fed to speak, but kept its RAM
        raise LinkError(STAYS_ALIVE)
    probe.nonce = nonce
    while switch.busy():
        port.read()
    return took_s
