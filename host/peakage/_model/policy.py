"""A scheduling policy and its parameters."""

from dataclasses import dataclass
from typing import Literal

PolicyKind = Literal["threshold", "window", "probabilistic", "optimal", "adaptive"]


@dataclass(frozen=True)
class Policy:
    """A parameter that the kind needs and that is None is still to be tuned.

    An infinite `threshold_s` is "send until acknowledged". For `optimal`, attempt k (from 0) is
    made below the age `ceiling_s - penalty_s * growth**k`; `growth` may be infinite.
    """

    kind: PolicyKind
    threshold_s: float | None = None
    attempts: int | None = None
    probability: float | None = None
    ceiling_s: float | None = None
    penalty_s: float | None = None
    growth: float | None = None
