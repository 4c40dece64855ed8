"""A policy of your own, which gives a packet less time after each attempt that goes unanswered.

peakage predict examples/custom_policy.toml --compare
peakage run examples/custom_policy.toml
"""

LIMITS_US = (250_000, 200_000, 100_000)


def decide(age_us: int, attempts: int) -> bool:
    """Whether to transmit the packet held. False drops it, and senses a new one."""
    return attempts < len(LIMITS_US) and age_us < LIMITS_US[attempts]
