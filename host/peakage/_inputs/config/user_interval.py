"""Turns `interval(millivolts)` of the user's policy file into a rule by voltage, to predict it."""

import ast
from contextlib import suppress

from peakage._errors import InputError
from peakage._inputs.config.pacing import PacingSection
from peakage._theory.policies.custom_file import PolicyFile
from peakage._theory.policy import Policy
from peakage._theory.schedules.custom import UserInterval

_NEAR = 0.002  # answers within this share of each other are taken as one
_MOST_STEPS = 2000


def user_pacing(
    policy: Policy, given: PacingSection | None, low_v: float, high_v: float
) -> PacingSection | None:
    """The section that the experiment has with this policy. Runs the file only if it has that
    function, which is asked at every millivolt from `low_v` to `high_v`.
    """
    found = _file_with_interval(policy)
    if found is None:
        if given and given.kind == "custom":
            raise InputError(
                'pacing.kind = "custom" needs policy.kind = "custom", and a policy.file that '
                "defines interval(millivolts)"
            )
        return given
    if given and given.kind != "custom" and any(value for key, value in given if key != "kind"):
        raise InputError(
            f"{found.name} defines interval(millivolts), and [pacing] gives a rule too; remove one"
        )
    voltages_v: list[float] = []
    intervals_us: list[int] = []
    for millivolts in range(round(high_v * 1000), round(low_v * 1000) - 1, -1):
        interval_us = found.interval_us(millivolts)
        if intervals_us and abs(interval_us / intervals_us[-1] - 1) <= _NEAR:
            continue
        if intervals_us:
            voltages_v.append((millivolts + 1) / 1000)
        intervals_us.append(interval_us)
    if len(intervals_us) > _MOST_STEPS:
        raise InputError(
            f"{found.name}: interval() jumps about too much to be predicted; make it depend on "
            "its argument alone"
        )
    intervals_s = tuple(each / 1e6 for each in intervals_us)
    return PacingSection.of(UserInterval(tuple(voltages_v), intervals_s))


def _file_with_interval(policy: Policy) -> PolicyFile | None:
    names: set[str] = set()
    with suppress(InputError, SyntaxError, ValueError):  # these are reported as the policy is tuned
        if source := policy.with_source().source_file():
            for node in ast.parse(source[1]).body:
                is_lambda = isinstance(node, ast.Assign) and isinstance(node.value, ast.Lambda)
                names |= {ast.unparse(each) for each in getattr(node, "targets", ()) if is_lambda}
                names |= {node.name} if isinstance(node, ast.FunctionDef) else set()
    return PolicyFile(*source) if "interval" in names and source else None
