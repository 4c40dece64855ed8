"""What the user's app costs, as a pilot run finds it: the import and the saves of a node that
turns off, the emulated radio's times, and the current of each load.

`answered` is the share of transmissions that the experiment's own link answers.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from peakage._bench.harness.app import AppWatch
from peakage._bench.harness.devices import SETTLED_OP, DeviceWatch
from peakage._errors import warn
from peakage._inputs.config.board import Board
from peakage._inputs.config.devices import Radio, named
from peakage._inputs.config.experiment import Experiment
from peakage._install.bundle.sources import as_bytecode, imported_names
from peakage._measure.log.eventlog import Log
from peakage._measure.operations import Outcome
from peakage._units import format_quantity, quantity
from peakage_node.policies import POLICIES

# On the emulated RP2040, finding a module takes 2 to 13 ms: longer as saves fill the folder's log.
_SEARCH_S = 0.008
_LOAD_S_PER_BYTE = 4e-6  # of bytecode

_RECORD_BYTES = 61  # of a saved state with no reading; see docs/internals/formats.md
_LEARNT_BYTES = 5  # for each number of a policy's memory, about
# By port: the longest record that littlefs takes cheaply, and the saves to an erase beyond that.
_LONG_RECORDS = {"esp32": (128, 1.0), "rp2": (226, 6.0)}


def imports_at_each_wake(experiment: Experiment) -> bool:
    on_capacitor = experiment.energy is not None and experiment.recharge.kind == "harvest"
    return on_capacitor and experiment.node.idle == "off"


def loading_s(app: Mapping[str, bytes]) -> float:
    """An estimate of the time that a board takes to find and load these files."""
    size = sum(map(len, as_bytecode(app).values()))
    return _SEARCH_S * (1 + len(imported_names(app))) + _LOAD_S_PER_BYTE * size


def with_wake_costs(
    experiment: Experiment, board: Board, app: Mapping[str, bytes], watch: AppWatch, *, timed: bool
) -> Experiment:
    """`timed` says that a processor loaded the app, so that the import was measured in full."""
    energy = experiment.with_board(board).energy
    assert energy
    keys: dict[str, object] = {}
    if imports_us := watch.imports_us:
        import_s = sum(imports_us) / len(imports_us) / 1e6
        if not timed:
            import_s += loading_s(app) if board.port != "ideal" else 0.0
            import_s = max(import_s, energy.app_import or 0.0)
        keys["app_import"] = format_quantity(round(import_s, 4), "time")
    kind = experiment.policy.kind
    learnt = next(policy.MEMORY_LENGTH for policy in POLICIES if kind == policy.KIND)
    room, saves = _LONG_RECORDS.get(board.port, (0, 0.0))
    room -= _RECORD_BYTES + _LEARNT_BYTES * learnt
    if energy.erase and 0 < saves < (energy.saves_per_erase or 0) and watch.reading_bytes > room:
        keys["saves_per_erase"] = saves
        often = "every save" if saves == 1 else f"one save in {saves:g}"
        warn(
            f"a reading of {watch.reading_bytes} bytes makes {board.name} erase flash at {often}, "
            f"which is counted; keep it to {room} bytes, or fit FRAM"
        )
    return experiment.with_keys(energy=keys)


def radio_times_s(log: Log, answered: float) -> dict[str, float]:
    """link.airtime and link.listen. Empty if the radio sent nothing."""
    operations = log.operations
    sent = operations.transmit & (operations.outcome != Outcome.CUT.value)
    if operations.listen_us is None or not sent.any():
        return {}
    if (settled := sent & (log.op >= SETTLED_OP)).any():
        sent = settled
    erased, listen_us = operations.outcome == Outcome.ERASED.value, operations.listen_us
    listen_s = sum(
        share * float(listen_us[rows if rows.any() else sent].mean()) / 1e6
        for share, rows in ((answered, sent & ~erased), (1 - answered, sent & erased))
    )
    on_air_s = float(np.mean(operations.work_us[sent] - listen_us[sent])) / 1e6
    return {"airtime": on_air_s, "listen": listen_s}


def with_currents(
    experiment: Experiment, board: Board, log: Log, watch: DeviceWatch, answered: float
) -> Experiment:
    """A load that no device accounts for stays as the experiment gives it."""
    assert experiment.wiring
    # A board that is cut off between wakes feeds the chips only while it boots and works.
    standby_a = sum(watch.power_on_a.values()) if experiment.wiring.gated else watch.resting_a
    amperes = {"standby": standby_a}
    devices = named(experiment.device or ())
    drawing = {row.device for row in log.devices.drawn} & devices.keys()
    radios = {name for name in drawing if isinstance(devices[name], Radio)}
    given = experiment.with_board(board).energy
    if drawing - radios or not (given and given.sensor):
        amperes["sensor"] = _mean_a(log, watch, sensing=1.0) - standby_a
    if radios:
        sending_a = _mean_a(log, watch, answered=answered, unanswered=1 - answered)
        amperes["radio"] = sending_a - standby_a
    if board.energy.measured:
        _warn_of_metered(board, amperes)
    rounded = {key: float(f"{max(value, 0):.4g}") for key, value in amperes.items()}
    written = {key: format_quantity(a * (a > 1e-12), "current") for key, a in rounded.items()}
    return experiment.with_keys(energy=written)


def _mean_a(log: Log, watch: DeviceWatch, **shares: float) -> float:
    """What all the chips draw, over a mix of phases: a mean charge over a mean time."""
    operations = log.operations
    settled = (log.op >= SETTLED_OP) & (operations.outcome != Outcome.CUT.value)
    erased = operations.outcome == Outcome.ERASED.value
    in_phase = {
        "sensing": ~operations.transmit,
        "answered": operations.transmit & ~erased,
        "unanswered": erased,
    }
    charge_c = time_s = 0.0
    for phase, share in shares.items():
        ops = in_phase[phase] & settled
        rows = [r for r in log.devices.drawn if r.before_op > SETTLED_OP and r.phase == phase]
        metered_s: dict[str, float] = defaultdict(float)
        for row in rows:
            metered_s[row.device] += row.time_s
        # A phase also holds any import and the node's own delays, which are charged apart.
        work_s = float(operations.work_us[ops].sum()) / 1e6
        resting_c = watch.resting_a * max(max(metered_s.values(), default=0.0) - work_s, 0.0)
        weight = share / max(int(ops.sum()), 1)
        charge_c += weight * (sum(row.charge_c for row in rows) - resting_c)
        time_s += weight * work_s
    return charge_c / time_s if time_s else 0.0


def _warn_of_metered(board: Board, amperes: dict[str, float]) -> None:
    keys = [f"energy.{key}" for key in amperes if getattr(board.energy, key, None)]
    replaced = f"replace the board file's {' and '.join(keys)}, and " * bool(keys)
    warn(
        f"{board.name} was metered, but the [[device]] tables' typical currents {replaced}add "
        f"{quantity(amperes['standby'], 'A')} of standby. That counts twice if those chips were on "
        "the board as it was metered. To use the meter's figures alone, leave out --app and "
        "energy.standby"
    )
