"""`peakage run`: measure, predict and compare."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

from peakage._commands.report import publish
from peakage._commands.setup_warnings import warn_about
from peakage._config.board import Board
from peakage._config.experiment import Experiment, load_experiment
from peakage._errors import InputError, PeakageWarning
from peakage._model.scenario import Scenario
from peakage._runs import options
from peakage._runs.directory import BOARD, RunDirectory, check_free, create, remove
from peakage._runs.execute import Attendant, conduct
from peakage._runs.manifest import EMULATED, Manifest, Runtime
from peakage._runs.results import RunResult, evaluate
from peakage._theory.prediction import tune


def run(
    experiment: str | Path | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    on: str | None = None,
    port: str | None = None,
    board: str | Path | None = None,
    uf2: str | Path | None = None,
    updates: int | None = None,
    duration: str | None = None,
    seed: int = 0,
    brownouts: float = 0.0,
    out: str | Path | None = None,
    wait: str = "30 s",
    progress: Callable[[float], None] | None = None,
    console: Callable[[str], None] | None = None,
) -> RunResult:
    """Run an experiment on the firmware, and compare its peak AoI with the prediction.

    The arguments are those of `peakage run`. `progress` is told the share done, and `console`
    each line that the node prints. Ctrl-C or SIGTERM ends the run early, with its results so far
    and `result["run"]["complete"]` false.
    """
    runtime = options.runtime(on, port)
    updates, duration_s = options.length(runtime, updates, duration)
    attendant = Attendant(options.wait_s(wait), progress, console)
    if out is not None:
        check_free(Path(out))
    loaded = load_experiment(experiment, overrides)
    chosen = options.board(runtime, board)
    _check_board(runtime, chosen, loaded)
    scenario = loaded.scenario()
    policy = tune(scenario, loaded.requested_policy(), updates)
    _warn_of_guess(loaded)
    warn_about(chosen, loaded, scenario, policy)
    manifest = Manifest(
        runtime=runtime,
        port=port,
        uf2=options.uf2(runtime, uf2),
        board=chosen.name if chosen.built_in else BOARD,
        brownouts=options.brownouts(runtime, brownouts),
        seed=options.checked_seed(seed),
        updates=updates,
        duration_s=duration_s,
        policy=policy,
    )
    directory = create(
        None if out is None else Path(out),
        loaded.with_policy(policy),
        manifest,
        None if chosen.built_in else chosen.text,
    )
    try:
        conduct(directory, scenario, chosen, attendant)
    except BaseException:
        if not directory.has_operations():
            remove(directory.path)
        raise
    if board is not None and chosen.built_in:
        _warn_of_other_board(chosen.name, directory.manifest.node)
    return _finish(directory, scenario)


def resume(
    run_dir: str | Path,
    *,
    port: str | None = None,
    updates: int | None = None,
    duration: str | None = None,
    wait: str = "30 s",
    progress: Callable[[float], None] | None = None,
    console: Callable[[str], None] | None = None,
) -> RunResult:
    """Carry on a run that stopped. `updates` or `duration` sets a new total; `port`, a new port."""
    attendant = Attendant(options.wait_s(wait), progress, console)
    directory = RunDirectory(run_dir)
    manifest = directory.manifest
    if port is not None:
        if manifest.runtime != "port":
            raise InputError(f"{run_dir} was run --on {manifest.runtime}, so it takes no --port")
        manifest.port = port
    if updates is not None or duration is not None:
        manifest.updates, manifest.duration_s = options.length(manifest.runtime, updates, duration)
    scenario = directory.scenario()
    conduct(directory, scenario, directory.board(), attendant)
    return _finish(directory, scenario)


def _warn_of_other_board(named: str, node: str | None) -> None:
    if node is not None and node.removesuffix(EMULATED) != named:
        text = f"--board names {named}, but the node that was measured says that it is {node}"
        warnings.warn(text, PeakageWarning, stacklevel=3)


def _finish(directory: RunDirectory, scenario: Scenario) -> RunResult:
    return publish(evaluate(directory, scenario), directory.path)


def _check_board(runtime: Runtime, board: Board, experiment: Experiment) -> None:
    node = experiment.node
    if node.idle == "off" and runtime == "micropython":
        raise InputError(
            'node.idle = "off" needs storage and a supply to cut, which --on micropython lacks; '
            "use --on emulator, realtime or rp2040"
        )
    if node.idle == "off" and runtime == "rp2040":
        return  # its emulated USB host, unlike a real one, is ready at every boot
    board.check(experiment, bench=True)


def _warn_of_guess(experiment: Experiment) -> None:
    recharge = experiment.recharge
    if recharge.kind == "pin" and recharge.mean is None:
        warnings.warn(
            "recharge.mean is not given, so the node is set up for a guess of 20 ms. The "
            "prediction uses the recharges measured, and the report says what policy suits them",
            PeakageWarning,
            stacklevel=3,
        )
