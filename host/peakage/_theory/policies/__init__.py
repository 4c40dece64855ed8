"""The policies, one module each: keys, rule, tuning, wire form and wording."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from peakage._theory.policies.adaptive import Adaptive
from peakage._theory.policies.custom import Custom
from peakage._theory.policies.optimal import Optimal
from peakage._theory.policies.probabilistic import Probabilistic
from peakage._theory.policies.threshold import Threshold
from peakage._theory.policies.window import Window
from peakage._theory.policy import Policy

_BUILT_IN: tuple[type[Policy], ...] = (Threshold, Window, Probabilistic, Optimal, Adaptive)

POLICIES: dict[str, type[Policy]] = {policy.kind: policy for policy in _BUILT_IN}
POLICIES[Custom.kind] = Custom
PARAMETERS = tuple({field.name: None for policy in _BUILT_IN for field in fields(policy)})


def from_summary(summary: Mapping[str, Any]) -> Policy:
    """The inverse of `Policy.summary`."""
    values = {name: math.inf if value is None else value for name, value in summary.items()}
    return POLICIES[str(values.pop("kind"))](**values)
