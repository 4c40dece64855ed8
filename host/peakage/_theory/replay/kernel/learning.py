"""The threshold that the adaptive policy learns.

Each acknowledgement gives a sample of the best threshold (Ozel and Rafiee's Theorem 1):
peak - airtime - attempts * (airtime + mean recharge). The threshold is their running mean.
"""

from peakage._theory.replay.kernel.state import Node

_SPAN = 64  # samples in each running mean


def operated(node: Node, airtime_s: float, waited_s: float, worked_s: float, sent: bool) -> None:
    if node.recharges_seen:  # the node cannot time the recharge before its first operation
        node.mean_recharge_s += (waited_s - node.mean_recharge_s) / node.recharges_seen
        node.peak_s += waited_s
    node.recharges_seen = min(node.recharges_seen + 1, _SPAN)
    node.peak_s += worked_s
    node.peak_attempts += sent
    sample_s = node.peak_s - airtime_s - node.peak_attempts * (airtime_s + node.mean_recharge_s)
    samples = min(node.acknowledgements + 1, _SPAN)
    node.learnt_s = node.threshold_s + (sample_s - node.threshold_s) / samples
    # A peak that is still growing can raise the limit, but not lower it.
    node.limit_s = max(node.learnt_s, node.threshold_s)


def acknowledged(node: Node, age_s: float) -> None:
    """The limit is not needed again until a new packet has been sensed."""
    node.threshold_s = node.learnt_s
    node.thresholds_s += node.threshold_s
    node.acknowledgements += 1
    node.peak_s, node.peak_attempts = age_s, 0


def forget(node: Node) -> None:
    node.limit_s = node.threshold_s = node.learnt_s = node.thresholds_s = 0.0
    node.mean_recharge_s = node.peak_s = 0.0
    node.recharges_seen = node.peak_attempts = node.acknowledgements = 0
