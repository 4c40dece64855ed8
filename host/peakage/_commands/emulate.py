"""`peakage emulate`: a virtual board on a serial port."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from peakage._bundle.files import node_files, read_app
from peakage._bundle.settings import field_plan, node_settings
from peakage._config.experiment import load_experiment
from peakage._errors import InputError
from peakage._harness import runtimes
from peakage._runs import options
from peakage._runs.manifest import EMULATED


@contextmanager
def emulate(
    experiment: str | Path | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    on: str = "realtime",
    board: str | Path | None = None,
    uf2: str | Path | None = None,
    app: str | Path | None = None,
    socket: bool = False,
    seed: int = 0,
    console: Callable[[str], None] | None = None,
) -> Iterator[str]:
    """Serve a virtual board for the length of a `with` block, and give its port.

    A harvester with exponential recharges, of the experiment's mean, drives its power-good pin.
    With `app` it is a field node that runs the experiment's policy, and with an [energy] section
    too, it runs on the experiment's capacitor. `console` is told each line that the board prints.
    """
    runtime = options.runtime("realtime" if on == "emulator" else on)
    chosen = options.board(runtime, board)
    image = options.uf2(runtime, uf2)
    loaded = load_experiment(experiment, overrides)
    plan = None
    if app is not None:
        options.check_storage(runtime, loaded)
        if loaded.node.timekeeper != "ideal":  # refused in the field, but an emulated board has it
            chosen.check(loaded, bench=False)
        plan = field_plan(loaded, chosen)
    settings = node_settings(chosen, plan)
    settings["board"] += EMULATED
    source = {} if app is None else {"app.py": read_app(Path(app)).decode()}
    scenario = plan.scenario if plan else loaded.scenario(chosen)
    hardware = runtimes.hardware(chosen, options.checked_seed(seed), scenario.recharge.mean_s)
    if plan and scenario.circuit:  # a bench node is fed by its cable: `run` plays its capacitor
        if runtime == "micropython":
            raise InputError(
                "an app with [energy] needs a supply to cut, which --on micropython lacks; use "
                "--on realtime or rp2040"
            )
        hardware = runtimes.on_capacitor(hardware, scenario.circuit)
    files = {}
    if runtime == "rp2040":
        files = node_files(settings, None if app is None else Path(app), compiled=True)
    with runtimes.served(
        runtime,
        replace(hardware, settings=settings, files=source, radio_erasure=scenario.erasure.rate),
        socket=socket,
        uf2=None if image is None else Path(image),
        files=files,
        console=console,
    ) as port:
        yield port
