"""A short run that times the user's app, so that the policy can be tuned before the real run.

It also meters the devices. With a radio it erases every other packet, and weighs the two kinds of
transmission by the experiment's own link.
"""

import io
import math
from dataclasses import replace

import numpy as np

from peakage._bench.harness.devices import SETTLED_OP, DeviceWatch
from peakage._bench.harness.plan import Plan, RunStart
from peakage._bench.harness.recorder import Recorder
from peakage._bench.runs.app import app_times
from peakage._bench.runs.execute import RunObserver, devices_for, drive, harness_for
from peakage._bench.runs.manifest import EMULATED, Manifest
from peakage._bench.runs.wake_costs import imports_at_each_wake, loading_s, with_wake_costs
from peakage._errors import InputError, LinkError, warn
from peakage._inputs.config.board import Board
from peakage._inputs.config.devices import Radio, named
from peakage._inputs.config.experiment import Experiment, load_experiment
from peakage._inputs.config.links.lora import warn_of_duty_cycle
from peakage._inputs.config.sections import Node
from peakage._measure.log.eventlog import HEADER, Log, read_log
from peakage._measure.operations import Outcome
from peakage._model.distributions import Constant
from peakage._model.inputs import Recorded
from peakage._model.link import Link
from peakage._model.losses import IndependentLosses, RecordedLosses
from peakage._model.scenario import Scenario
from peakage._model.supply import DrawnRecharges
from peakage._theory.policies.window import Window
from peakage._units import format_quantity, quantity
from peakage._verdict.bench.draws import Durations
from peakage._wording import duration

SEND_ONCE = Window(math.inf, 1)

_UPDATES = {"emulator": 500, "rp2040": 8}
_RADIO_UPDATES = {"emulator": 100, "rp2040": 4}
_REAL_TIME_UPDATES = 20
_ENOUGH_US = 10_000_000  # on the wall clock, a slow app is timed for this long
_WAIT_S = 30.0
_RECHARGE_S = 0.02
_QUANTILES = 10
_JUMP = 1.5
_SAME_HZ = 1000
_STEADY_CV = 0.02


def time_app(
    experiment: Experiment,
    manifest: Manifest,
    board: Board,
    app: dict[str, bytes],
    observer: RunObserver,
) -> tuple[Experiment, float]:
    """The experiment with what was measured, and the mean length of a transmission."""
    steady, link = Constant(_RECHARGE_S), experiment.link
    scenario = Scenario(
        DrawnRecharges(steady), steady, Link(link.airtime + link.listen, IndependentLosses(0.0))
    )
    boots = experiment.node.idle == "off"  # and so imports the app at each recharge
    node = Node(idle="off", timekeeper="ideal") if boots else Node()
    watchdog_s = experiment.node.watchdog or math.inf  # its default follows from these times
    plan = Plan(
        scenario,
        SEND_ONCE,
        node.model_copy(update={"watchdog": watchdog_s}),
        updates=_UPDATES.get(manifest.runtime, _REAL_TIME_UPDATES),
        simulated_supply=boots,
        app=app,
        import_s=0.0 if imports_at_each_wake(experiment) else None,
        devices=devices_for(manifest, experiment),
    )
    if plan.has_radio:
        alternating = scenario.with_link(erasure=RecordedLosses(np.array([False, True])))
        plan = replace(plan, scenario=alternating, updates=_RADIO_UPDATES.get(manifest.runtime, 10))
    harness, log = harness_for(manifest, plan, observer.wait_s, RunStart()), io.BytesIO()
    log.write(HEADER)

    def stop_if_slow(_share: float) -> None:
        slow = manifest.runtime not in _UPDATES and recorder.now_us > _ENOUGH_US
        recorder.interrupted |= slow and harness.builder.peaks > 0

    recorder = Recorder(harness, log.write, observer.console or (lambda line: None), stop_if_slow)
    drive(manifest, recorder, plan, board, RunStart(), observer)
    recorder.close()
    log.seek(0)
    logged = read_log(log, "the log")
    sensing, transmission = app_times(logged.operations)
    if plan.import_s is not None and harness.app:
        timed = manifest.runtime in ("rp2040", "port") and EMULATED not in (harness.board or "")
        experiment = with_wake_costs(experiment, board, app, harness.app, timed=timed)
    if len(sensing.times_us):
        experiment = experiment.with_keys(sensing=_as_section(sensing))
    if not len(transmission.times_us):
        return experiment, scenario.link.transmit_s
    answered = 1.0
    if plan.has_radio and harness.devices:
        erasure = link.erasure if isinstance(link.erasure, float) else None
        rate = experiment.scenario(board).link.erasure.rate if erasure is None else erasure
        answered = (1 - rate) * (1 - link.ack_loss)
        experiment = _with_radio_times(experiment, logged, answered)
        stated_hz = link.lora and link.lora.frequency  # of which the user has been warned
        for frequency_hz in sorted(harness.devices.frequencies_hz)[:3]:
            if abs(frequency_hz - (stated_hz or 0)) > _SAME_HZ:
                warn_of_duty_cycle(frequency_hz, link.duty_cycle)
    if experiment.energy and harness.devices and logged.devices.drawn:
        experiment = _with_currents(experiment, board, logged, harness.devices, answered)
    link = experiment.link
    return experiment, link.airtime + link.listen if plan.has_radio else transmission.mean_s


def with_app(experiment: Experiment, board: Board, app: dict[str, bytes]) -> Experiment:
    """For `design` and `flash`: an experiment on a capacitor, with the app's times on the emulator.

    Computing takes no time there, so a time that the experiment gives stays if it is the longer.
    """
    if experiment.energy is None or experiment.recharge.kind != "harvest":
        return experiment
    manifest = Manifest(
        runtime="emulator",
        board=board.name,
        seed=0,
        updates=None,
        duration_s=None,
        policy=SEND_ONCE,
    )
    try:
        timed, transmit_s = time_app(experiment, manifest, board, app, RunObserver(_WAIT_S))
    except (InputError, LinkError) as error:
        warn(
            f"the app could not be timed on the emulator, so the experiment's own times hold: "
            f"{error}. `peakage run --app --port` times it on a board"
        )
        if not imports_at_each_wake(experiment) or experiment.energy.app_import is not None:
            return experiment
        return experiment.with_keys(energy={"app_import": _written(loading_s(app))})
    given_s, sensing_s = (_mean_sensing_s(each) for each in (experiment, timed))
    given = experiment.sensing != load_experiment(None).sensing
    if given and sensing_s <= given_s * (1 + _STEADY_CV):
        timed = timed.model_copy(update={"sensing": experiment.sensing})
    elif timed.sensing != experiment.sensing:
        warn(
            f"sense() takes {duration(sensing_s)} on the emulator, where computing takes no time. "
            "That is used in place of [sensing]"
        )
    if transmit_s > (timed.link.airtime + timed.link.listen) * (1 + _STEADY_CV):
        warn(f"transmit() takes {duration(transmit_s)}, so link.airtime is lengthened to suit")
        link = {"airtime": _written(transmit_s - timed.link.listen), "lora": None}
        timed = timed.with_keys(link=link)
    return timed


def _mean_sensing_s(experiment: Experiment) -> float:
    built = experiment.sensing.build()
    return (built.model if isinstance(built, Recorded) else built).mean_s


def _with_radio_times(experiment: Experiment, log: Log, answered: float) -> Experiment:
    operations = log.operations
    sent = operations.transmit & (operations.outcome != Outcome.CUT.value)
    if operations.listen_us is None or not sent.any():
        return experiment
    if (settled := sent & (log.op >= SETTLED_OP)).any():
        sent = settled
    erased, listen_us = operations.outcome == Outcome.ERASED.value, operations.listen_us
    listen_s = sum(
        share * float(listen_us[rows if rows.any() else sent].mean()) / 1e6
        for share, rows in ((answered, sent & ~erased), (1 - answered, sent & erased))
    )
    on_air_s = float(np.mean(operations.work_us[sent] - listen_us[sent])) / 1e6
    link = {"airtime": _written(on_air_s), "listen": _written(listen_s), "lora": None}
    return experiment.with_keys(link=link)


def _with_currents(
    experiment: Experiment, board: Board, log: Log, watch: DeviceWatch, answered: float
) -> Experiment:
    """A load that no device stands for stays as the experiment gives it."""
    assert experiment.energy and experiment.wiring
    rows = [row for row in log.devices.drawn if row.before_op > SETTLED_OP]
    operations = log.operations
    settled = (log.op >= SETTLED_OP) & (operations.outcome != Outcome.CUT.value)
    erased = operations.outcome == Outcome.ERASED.value
    ops = {"sensing": ~operations.transmit, "unanswered": erased}
    ops["answered"] = operations.transmit & ~erased

    def mean_a(shares: dict[str, float]) -> float:
        charge_c = time_s = 0.0
        for phase, share in shares.items():
            weight = share / max(int(np.sum(ops[phase] & settled)), 1)
            times_s = {row.device: 0.0 for row in rows}
            for row in rows:
                times_s[row.device] += row.time_s * (row.phase == phase)
            # A phase also holds any import and the node's own delays, which are charged apart.
            work_s = float(operations.work_us[ops[phase] & settled].sum()) / 1e6
            rest_c = watch.resting_a * max(max(times_s.values(), default=0.0) - work_s, 0.0)
            charge_c += weight * (sum(row.charge_c for row in rows if row.phase == phase) - rest_c)
            time_s += weight * work_s
        return charge_c / time_s if time_s else 0.0

    # A board that is cut off between wakes feeds them only while it boots and works.
    standby_a = sum(watch.power_on_a.values()) if experiment.wiring.gated else watch.resting_a
    amperes = {"standby": standby_a}
    devices = named(experiment.device or ())
    drawing = {row.device for row in log.devices.drawn} & devices.keys()
    radios = {isinstance(devices[name], Radio) for name in drawing}
    given = experiment.with_board(board).energy
    if False in radios or not (given and given.sensor):
        amperes["sensor"] = mean_a({"sensing": 1.0}) - standby_a
    if True in radios:
        amperes["radio"] = mean_a({"answered": answered, "unanswered": 1 - answered}) - standby_a
    if board.energy.measured:
        _warn_of_metered(board, amperes)
    rounded = {key: float(f"{max(value, 0):.4g}") for key, value in amperes.items()}
    written = {key: format_quantity(a * (a > 1e-12), "current") for key, a in rounded.items()}
    return experiment.with_keys(energy=written)


def _warn_of_metered(board: Board, amperes: dict[str, float]) -> None:
    keys = [f"energy.{key}" for key in amperes if getattr(board.energy, key, None)]
    replaced = f"replace the board file's {' and '.join(keys)}, and " * bool(keys)
    warn(
        f"{board.name} was metered, but the [[device]] tables' typical currents {replaced}add "
        f"{quantity(amperes['standby'], 'A')} of standby. That counts twice if those chips were on "
        "the board as it was metered. To use the meter's figures alone, leave out --app and "
        "energy.standby"
    )


def _written(time_s: float) -> str:
    return format_quantity(max(round(time_s, 6), 1e-6), "time")


def _as_section(times: Durations) -> dict[str, object]:
    if times.cv < _STEADY_CV:
        return {"kind": "constant", "value": _written(times.mean_s)}
    sample_s = np.sort(times.sample_s)
    parts = np.array_split(sample_s, min(_QUANTILES, len(sample_s)))
    # Short and long calls stay apart: a capacitor may carry their mean, and not the long ones.
    jumps = np.flatnonzero(sample_s[1:] > _JUMP * sample_s[:-1]) + 1
    parts = np.split(sample_s, np.union1d(np.cumsum(list(map(len, parts)))[:-1], jumps).astype(int))
    values = [_written(float(part.mean())) for part in parts]
    return {"kind": "discrete", "values": values, "weights": [len(part) for part in parts]}
