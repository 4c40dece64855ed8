"""`peakage design`: the capacitor, wiring, pacing and policy that suit a harvest and a board."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

import loky

from peakage import _progress as stages
from peakage._bench.runs.pilot import with_app
from peakage._errors import InputError, input_errors, warn
from peakage._files import write_whole
from peakage._inputs.config.board import Board, load_board
from peakage._inputs.config.experiment import load_experiment
from peakage._inputs.config.pacing_checks import errors_of_pacing
from peakage._inputs.config.policy import with_deadline
from peakage._inputs.config.power_checks import regulator_warnings
from peakage._install.bundle.sources import read_app
from peakage._search.design.results import (
    Designed,
    DesignResult,
    Meet,
    Target,
    described,
    designed,
    sensitivity,
)
from peakage._search.design.search import Found, Search, Workers
from peakage._search.design.space import LARGEST_F, Hardware, Space, circuit
from peakage._search.design.target import least_harvest
from peakage._search.design.trials import Design, Job, work
from peakage._search.sweep import batch
from peakage._search.sweep import workers as cluster
from peakage._theory import viability
from peakage._theory.pacing_errors import PacingError
from peakage._theory.prediction import all_figures, configure
from peakage._theory.replay.metering import busiest_airtime_share, energy_shares
from peakage._units import parse_amount, parse_duration, parse_share, quantity
from peakage._wording import percent, printable

_USUAL_DUTY_CYCLE = 0.01
_ROUGH = 0.02  # a margin of error above this share is reported


def design(
    experiment: str | Path | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    board: str | Path | None = None,
    app: str | Path | None = None,
    deadline: str | None = None,
    meet: float | str | None = None,
    margin: float | str = 0.3,
    max_capacitance: str = "10 F",
    target: str | None = None,
    out: str | Path | None = None,
    plot: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> DesignResult:
    """Search capacitors, wirings, pacings, operations a wake and policies for the freshest data.

    The arguments are those of `peakage design`. `progress` is told the share done.
    """
    with input_errors("--margin", InputError):
        if (margin := parse_share(margin)) > 0.9:
            raise InputError("at most 90%")
    with input_errors("--target", InputError):
        if (target_s := math.inf if target is None else parse_duration(target)) <= 0:
            raise InputError("must be more than zero")
    with input_errors("--meet", InputError):
        share = None if meet is None else parse_share(meet, zero=False)
    with input_errors("--max-capacitance", InputError):
        most_f = min(parse_amount(max_capacitance, "capacitance"), LARGEST_F)
    cores = batch.checked_workers(workers, scheduler)
    overrides = with_deadline(overrides, deadline)
    if share is not None:
        overrides = {**(overrides or {}), "policy.objective": "deadline"}
    chosen = load_board(board or "ideal")
    name = f"{Path(experiment or 'experiment').stem}-{chosen.name}.png"
    plot_file = _checked_outputs(out, Path("designs", name) if plot is None else Path(plot), plot)
    space = Space(load_experiment(experiment, overrides), chosen, margin, most_f)
    if app is not None:
        space.take_app(partial(with_app, board=chosen, app=read_app(Path(app))))
    plain = space.plain_scenario()
    if target is not None and plain.goal.needs_deadline:
        raise InputError("--target is a peak or mean AoI; for a deadline, give --meet, as in 99%")
    _check_board(space, chosen)

    with stages.reporting_to(progress), _workers(cores, scheduler) as pool:
        search = Search(space, pool, None if share is None else 1 - share)
        searched = 0.9 if target is None else 0.3
        with stages.stage(0, searched):
            found = search.run()
        if not found.designs and (found.errors or (target is None and share is None)):
            raise _no_design(space, found)
        with stages.stage(searched, 1), stages.reporting_to(None):
            found.designs[:1] = map(_as_predicted, found.designs[:1])
            result = _result(space, found)
        best = next(iter(found.designs), None)
        with stages.stage(searched, 1):
            if target is not None:
                multiple, met = least_harvest(search, partial(_times, target_s), best)
                meeting = met and designed(space, met)
                result["target"] = Target(aoi_s=target_s, harvest_multiple=multiple, design=meeting)
            if share is not None:
                result["meet"] = _meet(search, share, best)
    if found.errors:
        warn(f"{len(found.errors):,} of the designs could not be tried: {found.errors[0]}")
    if best:
        _warn_about(space, best)
        if out is not None:
            _write_experiment(Path(out), space, best, chosen)
            result["out"] = str(out)
        result["plot"] = _write_plot(plot_file, found, result["given"])
    else:
        warn(f"{_no_design(space, found)}. Nothing is written")
    return result


@contextmanager
def _workers(cores: int | None, scheduler: str | None) -> Iterator[Workers]:
    """Threads use every core, since the compiled kernel lets go of Python's lock."""
    if scheduler is None:
        with ThreadPool(cores or loky.cpu_count()) as pool:
            yield lambda jobs: enumerate(pool.imap(work, jobs))
        return

    def on_cluster(client: Any, jobs: Sequence[Job]) -> Iterator[tuple[int, Any]]:
        numbered: Any = enumerate(jobs)
        for number, outcome in cluster.on_cluster(work, numbered, client):  # type: ignore[arg-type]
            yield number, outcome["error"] if isinstance(outcome, dict) else outcome

    with cluster.connected(scheduler) as client:
        yield partial(on_cluster, client)


def _checked_outputs(out: str | Path | None, plot_file: Path, plot: object) -> Path:
    if out is not None and Path(out).exists():
        raise InputError(f"{out} already exists; name another file")
    if plot_file.suffix.lower() != ".png":
        raise InputError(f"{plot_file}: the plot's name must end in .png")
    for path in [*([] if out is None else [Path(out)]), *([] if plot is None else [plot_file])]:
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    return plot_file


def _check_board(space: Space, board: Board) -> None:
    parts = circuit(space.plain_scenario())
    if not parts.active:
        raise InputError(
            f"board {board.name} draws nothing, so any capacitor would do: name a real board with "
            "--board (`peakage boards` lists them), or give energy.active"
        )
    if not parts.radio:
        warn(
            "energy.radio is not given, so these designs are for a radio that draws nothing; a "
            "real one adds 10 to 120 mA, and needs a larger capacitor"
        )
    if len(space.families) > 1 and getattr(space.given.recharge, "esr", None) is not None:
        warn(
            "recharge.esr holds only for the file's capacitor, and the other families have their "
            "own; give recharge.leakage too, to try no others"
        )
    for reason in dict.fromkeys(space.refused.values()):
        layouts = [each for each, why in space.refused.items() if why == reason]
        names = dict.fromkeys(
            str(each) if each.wiring in {kept.wiring for kept in space.layouts} else each.wiring
            for each in layouts
        )
        warn(f"designs wired as {' or '.join(names)} are left out: {reason}")


def _no_design(space: Space, found: Found) -> InputError:
    plain, layout = space.plain_scenario(), next(iter(space.layouts))
    least_f = viability.least_capacitance_f(plain)
    if sizes := space.sizes(layout):
        reason = next(viability.starved(next(iter(sizes.values()))), "none that was tried delivers")
    else:
        largest = Hardware(layout, *max(space.capacitors(), default=(space.most_f, None)))
        reason = f"no capacitor up to --max-capacitance, {quantity(space.most_f, 'F')}, will do"
        if largest.family in space.families:
            derated = space.scenario(largest).scaled(capacitance=1 - space.margin)
            reason = ": ".join([reason, *viability.too_small(derated)])
    return InputError(
        f"no design works on this harvest: {next(iter(found.errors), reason)}. The least capacitor "
        f"is {viability.least_in_words(least_f)}; --target gives the harvest that an AoI needs"
    )


def _as_predicted(design: Design) -> Design:
    """With the very figures that `predict` gives for it."""
    found = all_figures(design.scenario, design.policy)
    return design._replace(labelled=found) if math.isfinite(found.peak_aoi_s) else design


def _result(space: Space, found: Found) -> DesignResult:
    plain, (given, why) = space.plain_scenario(), _given(space)
    designs = [designed(space, each) for each in found.designs]
    best = next(iter(found.designs), None)

    def best_with(pacing: str | None) -> Designed | None:
        return next((d for d in designs if (d["pacing"] or {}).get("kind") == pacing), None)

    key: Any = plain.goal.key
    gain = given[key] / designs[0][key] if given and designs and designs[0][key] else None  # type: ignore[literal-required]
    return DesignResult(
        objective=plain.objective,
        deadline_s=plain.deadline_s,
        margin=space.margin,
        max_capacitance_f=space.most_f,
        least_capacitance_f=viability.least_capacitance_f(best.scenario if best else plain),
        designs=designs,
        best_unpaced=best_with(None),
        best_timer=best_with("timer"),
        tried=found.tried,
        energy_shares=energy_shares(best.scenario, best.policy) if best else {},
        sensitivity=sensitivity(best) if best else {},
        pacing_errors=_pacing_errors(space, best) if best else [],
        first_charge_s=viability.first_charge_s(best.scenario) if best else None,
        given=given,
        why_given_fails=why,
        gain=gain,
        inputs=plain.inputs,
        plot=None,
    )


def _pacing_errors(space: Space, best: Design) -> list[PacingError]:
    return errors_of_pacing(
        space.experiment(best.hardware), space.board, best.scenario, best.policy
    )


def _given(space: Space) -> tuple[Designed | None, str | None]:
    """What `predict` says of the experiment as it is written, or why it refuses."""
    try:
        scenario = space.given_scenario()
        if faults := [*viability.too_small(scenario), *viability.starved(scenario)]:
            return None, ". Also, ".join(faults)
        scenario, policy = configure(scenario, space.given.requested_policy())
    except InputError as error:
        return None, str(error)
    if math.isinf((found := all_figures(scenario, policy)).peak_aoi_s):
        return None, "it stops delivering"
    return described(scenario, policy, found, space.given.node.timekeeper), None


def _times(target_s: float, design: Design) -> float:
    return design.labelled.figure(design.scenario) / target_s


def _meet(search: Search, share: float, best: Design | None) -> Meet:
    def shortfall(design: Design) -> float:
        return 0.5 if search.meets(design) else 2.0

    met = bool(best and search.meets(best))
    multiple, design = (1.0, best) if met else least_harvest(search, shortfall, best)
    meeting = design and designed(search.space, design)
    return Meet(share=share, met=met, harvest_multiple=multiple, design=meeting)


def _warn_about(space: Space, best: Design) -> None:
    scenario, found, layout = best.scenario, best.labelled, best.hardware.layout
    own, chosen = space.given.node.timekeeper, space.layouts[layout].node.timekeeper
    if own not in ("none", chosen) and circuit(scenario).wiring.gated:
        warn(f'this board cannot have node.timekeeper = "{own}", so the design uses "{chosen}"')
    if (found.mean_margin_s or 0) > _ROUGH * found.mean_aoi_s:
        rough = percent((found.mean_margin_s or 0) / found.mean_aoi_s)
        warn(f"the figures are rough: the best design's mean AoI is good to {rough} (95%)")
    if not best.sturdy:
        warn("every design does far worse with its capacitor a little under or over its label")
    experiment = space.experiment(best.hardware)
    for weakness in (*viability.weaknesses(scenario), *regulator_warnings(experiment, space.board)):
        warn(f"in the best design, {weakness}")
    if (
        not scenario.link.duty_cycle
        and (share := busiest_airtime_share(scenario, best.policy)) > _USUAL_DUTY_CYCLE
    ):
        warn(
            f"in its busiest hour the best design transmits for {percent(share)} of the time. Some "
            "bands allow 1% or less, as the EU's 868 MHz does: if yours does, set link.duty_cycle"
        )


def _write_experiment(path: Path, space: Space, design: Design, board: Board) -> None:
    scenario = design.scenario
    heading = (
        f"# Written by `peakage design` for the board {printable(board.name)}, whose figures are "
        f"copied in below.\n# The capacitor: {space.part(design.hardware)}.\n"
    )
    experiment = space.experiment(design.hardware).with_keys(
        node={"operations": scenario.operations}
    )
    experiment = experiment.with_policy(design.policy).with_schedule(scenario.schedule)
    write_whole(path, heading + experiment.to_toml(path.parent))


def _write_plot(path: Path, found: Found, given: Designed | None) -> str:
    from peakage._search.design.plot import picture

    with input_errors(f"cannot write {path}"):
        path.parent.mkdir(exist_ok=True)
    write_whole(path, picture(found, given))
    return str(path)
