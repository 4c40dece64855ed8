"""Warnings about set-ups that will run, but probably not as the user expects."""

from collections.abc import Iterator

from peakage._bench.runs.manifest import EMULATED
from peakage._errors import warn
from peakage._inputs.config.board import Board
from peakage._inputs.config.experiment import Experiment, load_experiment
from peakage._install.node import NodePlan
from peakage._model.clock import Clock
from peakage._model.scenario import Scenario
from peakage._theory.policy import Policy
from peakage._theory.prediction import figures
from peakage._wording import duration
from peakage_node.timekeeper import CHIPS

_DAY_S = 86_400
# (writes per erase, erases that a block is rated for). littlefs appends a short file to a block's
# log, and erases only when that is full. The pyboard's FAT erases a sector at every write.
_LITTLEFS_WEAR = (15, 100_000)
_FAT_WEAR = (1, 10_000)


def warn_about_idling(board: Board, plan: NodePlan) -> None:
    """Warn of each drawback of powering this board off between recharges."""
    if not plan.turns_off:
        return
    for message in (
        *_flash_wear(board, plan.scenario, plan.policy),
        *_timekeeping(plan.node.timekeeper, plan.scenario, plan.policy),
        *_booting(board, plan.scenario, plan.policy),
    ):
        warn(message)


def warn_if_recharges_are_guessed(*experiments: Experiment, measured: bool = False) -> None:
    """`measured` says that a run will measure the real ones."""
    if any(each.recharge.kind == "pin" and each.recharge.mean is None for each in experiments):
        warn(
            "recharge.mean is not given, so the node is set up for a guess of 20 ms. The "
            "prediction uses the recharges measured, and the report says what policy suits them"
            if measured
            else 'recharge.kind = "pin" has no recharge.mean, so this is for a guess: exponential '
            "recharges with a mean of 20 ms"
        )


def warn_if_board_is_unused(*experiments: Experiment) -> None:
    if not any(each.recharge.kind == "harvest" for each in experiments):
        warn(
            "--board changes a prediction only through an [energy] section, so this is for a node "
            "with no delays; `peakage run --board` measures what the board's delays cost"
        )


def warn_if_other_board(board: Board, node: str | None) -> None:
    if node is not None and node.removesuffix(EMULATED) != board.name:
        warn(f"--board names {board.name}, but the node that was measured says that it is {node}")


def warn_if_tuned_for_defaults(experiment: Experiment, policy: Policy) -> None:
    """A field node has no host to notice that it never sends."""
    default = load_experiment(None, None)
    if (experiment.recharge, experiment.policy) == (default.recharge, default.policy):
        warn(
            "the policy is tuned for the default experiment's recharges, so the node sends only "
            f"packets younger than {duration(policy.age_limit_s(0))}; if your recharges take "
            "longer, it will send nothing. Give an experiment that describes them, or "
            "--set policy.kind=adaptive"
        )


def _booting(board: Board, scenario: Scenario, policy: Policy) -> Iterator[str]:
    if scenario.clock.estimates or policy.learns or scenario.operations > 1:
        return  # such a node ignores boot time, allows for it, or sends before it boots again
    limit_s = policy.age_limit_s(0)
    boot_s = board.boot_s
    if boot_s > limit_s / 2:
        limit = "the limits in policy.file" if policy.tabulated else "policy.threshold"
        yield (
            f"each recharge ends in a boot, which the board file puts at {duration(boot_s)}, "
            f"and the node sends only packets younger than {duration(limit_s)}: it may send "
            f'nothing. Raise {limit}, or use policy.kind = "adaptive"'
        )


def _flash_wear(board: Board, scenario: Scenario, policy: Policy) -> Iterator[str]:
    if board.storage.kind != "flash":
        return
    fat = board.port == "stm32"
    writes_per_erase, rated_erases = _FAT_WEAR if fat else _LITTLEFS_WEAR
    recharge_s = scenario.mean_recharge_s
    if (
        scenario.schedule.paces or scenario.link.duty_cycle
    ):  # for each operation, of which a wake has several
        recharge_s = figures(scenario, policy).mean_recharge_s or recharge_s
    # Assume that half of the operations sense and half transmit.
    cycle_s = recharge_s + (scenario.sensing.mean_s + scenario.link.transmit_s) / 2
    writes_a_day = _DAY_S / cycle_s
    life_days = rated_erases * writes_per_erase / writes_a_day
    more = (
        "This board's FAT filesystem can also be corrupted by a cut during a write"
        if fat
        else "Wear levelling stretches that, and a record over 128 bytes can cut it 15-fold"
    )
    yield (
        f"the node saves its state to flash after every operation: about {writes_a_day:,.0f} "
        f"writes a day, enough to wear out a block rated for {rated_erases:,} erases in about "
        f'{_lifetime(life_days)}. {more}; for long use, fit FRAM and set storage.kind = "fram" '
        "in the board file"
    )


def _lifetime(days: float) -> str:
    for unit, length_days in (("years", 365.25), ("days", 1), ("hours", 1 / 24)):
        if days >= 2 * length_days:
            return f"{days / length_days:,.0f} {unit}"
    return f"{days * 24 * 60:,.0f} minutes"


def _sends_after_a_boot(scenario: Scenario, policy: Policy) -> bool:
    if not scenario.circuit or policy.learns:
        return True
    limits_s = map(policy.age_limit_s, range(scenario.operations + 1))
    return max(limits_s) > scenario.mean_recharge_s


def _timekeeping(timekeeper: str, scenario: Scenario, policy: Policy) -> Iterator[str]:
    if timekeeper == "none" and scenario.schedule.paces and _sends_after_a_boot(scenario, policy):
        yield (
            "with no timekeeper the node takes each wake to have begun when it was due. A packet "
            "that it keeps while it is short of energy is therefore older than it looks"
        )
    elif timekeeper == "none" and _sends_after_a_boot(scenario, policy):
        yield (
            "with no timekeeper the node takes every recharge to last the mean, "
            f"{duration(scenario.mean_recharge_s)}: the ages that it decides by and sends are "
            "estimates, and a packet can be older than it looks. Set node.timekeeper to a clock "
            "chip for ages that are never too low"
        )
    elif timekeeper in CHIPS:
        step_s = CHIPS[timekeeper][1] / 1e6
        limit_s = policy.settled(scenario).age_limit_s(0)
        if Clock(step_s).too_coarse_for(limit_s):
            finer = '"rv1805" or ' if timekeeper != "rv1805" else ""
            yield (
                f"the {timekeeper} counts in steps of {duration(step_s)}, too coarse for a "
                f"threshold of {duration(limit_s)}: a packet looks up to two steps older than it "
                "is, so the node cannot give it up at the best moment. The prediction allows for "
                f'that. For fresher data, try node.timekeeper = {finer}"none"'
            )
