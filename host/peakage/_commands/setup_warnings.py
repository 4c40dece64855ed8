"""What a user should know before leaving a node alone, or to lose its RAM at every recharge."""

import warnings
from collections.abc import Iterator

from peakage._config.board import Board
from peakage._config.experiment import Experiment, load_experiment
from peakage._errors import PeakageWarning
from peakage._model.scenario import Scenario
from peakage._theory.policy import Policy
from peakage._wording import duration
from peakage_node.timekeeper import CHIPS, COARSE_STEPS

_DAY_S = 86_400
# Writes to an erase, and rated erases. littlefs appends a short file to a block's log, and
# erases when that is full; the pyboard's FAT erases a sector of the chip's own flash each time.
_LITTLEFS_WEAR = (15, 100_000)
_FAT_WEAR = (1, 10_000)


def warn_about(board: Board, experiment: Experiment, scenario: Scenario, policy: Policy) -> None:
    """Issue a PeakageWarning for each drawback of this way of idling. `policy` is tuned."""
    if experiment.node.idle != "off":
        return
    for caution in (
        *_flash_wear(board, scenario),
        *_timekeeping(experiment.node.timekeeper, scenario, policy),
        *_booting(board, scenario, policy),
    ):
        warnings.warn(caution, PeakageWarning, stacklevel=2)


def warn_if_tuned_blind(experiment: Experiment, policy: Policy) -> None:
    """A field node has no host to notice that it never sends."""
    default = load_experiment(None, None)
    if (experiment.recharge, experiment.policy) == (default.recharge, default.policy):
        warnings.warn(
            "the policy is tuned for the default experiment's recharges, so the node sends only "
            f"packets younger than {duration(policy.age_limit_s(0))}; if your recharges take "
            "longer, it will send nothing. Give an experiment that describes them, or "
            "--set policy.kind=adaptive",
            PeakageWarning,
            stacklevel=2,
        )


def _booting(board: Board, scenario: Scenario, policy: Policy) -> Iterator[str]:
    if scenario.clockless or policy.learns:
        return  # a clockless node ignores boot time, and a learning policy allows for it
    limit_s = policy.age_limit_s(0)
    boot_s = board.emulated.boot
    if boot_s > limit_s / 2:
        yield (
            f"each recharge ends in a boot, which the board file puts at {duration(boot_s)}, "
            f"and the node sends only packets younger than {duration(limit_s)}: it may send "
            'nothing. Raise policy.threshold, or use policy.kind = "adaptive"'
        )


def _flash_wear(board: Board, scenario: Scenario) -> Iterator[str]:
    if board.storage.kind != "flash":
        return
    fat = board.port == "stm32"
    writes_an_erase, rated_erases = _FAT_WEAR if fat else _LITTLEFS_WEAR
    # About half of all operations sense, or fewer.
    cycle_s = scenario.recharge.mean_s + (scenario.sensing.mean_s + scenario.airtime_s) / 2
    writes_a_day = _DAY_S / cycle_s
    life_days = rated_erases * writes_an_erase / writes_a_day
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


def _timekeeping(timekeeper: str, scenario: Scenario, policy: Policy) -> Iterator[str]:
    if timekeeper == "none":
        yield (
            "with no timekeeper the node takes every recharge to last the mean, "
            f"{duration(scenario.recharge.mean_s)}: the ages that it decides by and sends are "
            "estimates, and a packet can be older than it looks. Set node.timekeeper to a clock "
            "chip for ages that are never too low"
        )
    elif timekeeper in CHIPS:
        step_s = CHIPS[timekeeper][1] / 1e6
        limit_s = policy.settled(scenario).age_limit_s(0)
        if limit_s < COARSE_STEPS * step_s:
            finer = '"rv1805" or ' if timekeeper != "rv1805" else ""
            yield (
                f"the {timekeeper} counts in steps of {duration(step_s)}, too coarse for a "
                f"threshold of {duration(limit_s)}: a packet looks up to two steps older than it "
                "is, so the node gives it up early, and peak AoI can be worse than predicted. "
                f'Try node.timekeeper = {finer}"none"'
            )
