"""The [policy] section of an experiment file, built from the keys that each policy declares."""

import math
from collections.abc import Callable
from functools import reduce
from operator import or_
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, create_model

from peakage._config.keys import Section
from peakage._model.scenario import Objective
from peakage._policies import POLICIES
from peakage._theory.policy import Policy
from peakage._units import format_quantity


class _PolicyKeys(Section):
    kind: str
    objective: Annotated[Objective, BeforeValidator(lambda word: str(word).strip().lower())] = (
        "peak"
    )

    LATER_KEYS = ("objective",)

    def build(self) -> Policy:
        policy = POLICIES[self.kind]
        return policy(**{name: getattr(self, _key(name)) for name in policy.keys})


def policy_table(policy: Policy, objective: Objective) -> dict[str, object]:
    """The section as it is written in a file."""
    written = {_key(name): _written(name, getattr(policy, name)) for name in policy.keys}
    if objective != "peak":
        written["objective"] = objective
    return {"kind": policy.kind, **written}


def _key(parameter: str) -> str:
    return parameter.removesuffix("_s")


def _written(parameter: str, value: float | Path | None) -> object:
    if value is None:
        return "auto"
    if isinstance(value, Path):
        return str(value)
    if parameter.endswith("_s"):
        return "inf" if math.isinf(value) else format_quantity(value, "time")
    return value


def _or_auto(read: Callable[[object], Any]) -> BeforeValidator:
    return BeforeValidator(
        lambda value: None if value is None or str(value).strip().lower() == "auto" else read(value)
    )


def _section(policy: type[Policy]) -> type[_PolicyKeys]:
    fields: dict[str, Any] = {"kind": (Literal[policy.kind], ...)}
    for name, read in policy.keys.items():
        fields[_key(name)] = (Annotated[Any, _or_auto(read)], None)
    return create_model(policy.__name__, __base__=_PolicyKeys, **fields)


if TYPE_CHECKING:
    PolicySection = _PolicyKeys
else:
    PolicySection = reduce(or_, map(_section, POLICIES.values()))
