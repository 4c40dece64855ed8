"""The threshold that the adaptive policy learns.

Each acknowledgement gives a sample of the best threshold (Ozel and Rafiee's Theorem 1):
peak - airtime - attempts * (airtime + mean recharge). The threshold is their running mean.
"""

from peakage._theory.replay.kernel.state import Learner

_SPAN = 64  # samples in each running mean


def operated(
    learner: Learner, airtime_s: float, waited_s: float, worked_s: float, sent: bool
) -> None:
    if learner.recharges_seen:  # the node cannot time the recharge before its first operation
        learner.mean_recharge_s += (waited_s - learner.mean_recharge_s) / learner.recharges_seen
        learner.peak_s += waited_s
    learner.recharges_seen = min(learner.recharges_seen + 1, _SPAN)
    learner.peak_s += worked_s
    learner.peak_attempts += sent
    attempts_s = learner.peak_attempts * (airtime_s + learner.mean_recharge_s)
    sample_s = learner.peak_s - airtime_s - attempts_s
    samples = min(learner.acknowledgements + 1, _SPAN)
    learner.next_threshold_s = learner.threshold_s + (sample_s - learner.threshold_s) / samples
    # A peak that is still growing can raise the limit, but not lower it.
    learner.limit_s = max(learner.next_threshold_s, learner.threshold_s)


def acknowledged(learner: Learner, age_s: float) -> None:
    """The limit is not needed again until a new packet has been sensed."""
    learner.threshold_s = learner.next_threshold_s
    learner.thresholds_sum_s += learner.threshold_s
    learner.acknowledgements += 1
    learner.peak_s, learner.peak_attempts = age_s, 0


def forget(learner: Learner) -> None:
    learner.limit_s = learner.threshold_s = learner.next_threshold_s = 0.0
    learner.thresholds_sum_s = learner.mean_recharge_s = learner.peak_s = 0.0
    learner.recharges_seen = learner.peak_attempts = learner.acknowledgements = 0
