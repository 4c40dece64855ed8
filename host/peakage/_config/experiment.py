"""An experiment: its file, changed by overrides, checked, and turned into a scenario."""

from collections.abc import Callable, Mapping
from operator import methodcaller
from pathlib import Path
from typing import Any, Self

import tomli_w
from pydantic import Field, model_validator

from peakage._config import overriding, sections
from peakage._config.keys import Section
from peakage._config.toml_file import read_toml, validated
from peakage._errors import InputError
from peakage._model.losses import IndependentLosses
from peakage._model.policy import Policy
from peakage._model.scenario import Scenario

VERSION = 1


class Experiment(Section):
    """Attributes are the file's sections and keys, in SI units; "auto" is None."""

    version: int = VERSION
    recharge: sections.RechargeSection = Field(discriminator="kind")
    sensing: sections.SensingSection = Field(discriminator="kind")
    link: sections.Link
    policy: sections.PolicySection = Field(discriminator="kind")
    node: sections.Node

    @model_validator(mode="after")
    def _adaptive_has_feedback(self) -> Self:
        if self.policy.kind == "adaptive" and self.link.ack_loss == 1:
            raise InputError(
                "the adaptive policy learns from acknowledgements, and link.ack_loss = 1 is no "
                'feedback at all; lower it, or use policy.kind = "optimal"'
            )
        return self

    def scenario(self, build: Callable[[Any], Any] = methodcaller("build")) -> Scenario:
        """The conditions that the experiment describes. Reads its recordings.

        `build` turns a section into its model; a sweep passes one that caches.
        """
        erasure = self.link.erasure
        return Scenario(
            recharge=build(self.recharge),
            sensing=build(self.sensing),
            airtime_s=self.link.airtime,
            erasure=build(erasure) if isinstance(erasure, Section) else IndependentLosses(erasure),
            ack_loss=self.link.ack_loss,
            clockless=self.node.idle == "off" and self.node.timekeeper == "none",
        )

    def requested_policy(self) -> Policy:
        given = dict(self.policy)
        return Policy(
            kind=self.policy.kind,
            threshold_s=given.get("threshold"),
            attempts=given.get("attempts"),
            probability=given.get("probability"),
        )

    def with_policy(self, policy: Policy) -> "Experiment":
        """A copy with this policy. `optimal` and `adaptive` have no keys, so keep only the kind."""
        threshold_s = policy.threshold_s
        given = {
            "kind": policy.kind,
            "threshold": threshold_s if threshold_s is None else _seconds(threshold_s),
            "attempts": policy.attempts,
            "probability": policy.probability,
        }
        section = {key: given[key] for key in overriding.KEYS["policy"][policy.kind]}
        return validated(Experiment, {**self._tables(), "policy": section}, "experiment")

    def to_toml(self) -> str:
        """A file that loads, from any folder, to an equal experiment."""
        return tomli_w.dumps(self._tables())

    def _tables(self) -> dict[str, Any]:
        tables = self.model_dump(exclude_none=True)
        for key, value in self.policy:
            if value is None:
                tables["policy"][key] = "auto"
        return tables


def load_experiment(
    path: str | Path | None, overrides: Mapping[str, object] | None = None
) -> Experiment:
    """Read an experiment file, or take the default one if `path` is None.

    `overrides` maps "section.key" to a Python value, or to the text typed after `--set`.
    """
    if path is None:
        return validated(
            Experiment, overriding.merged({}, Path.cwd(), overrides or {}), "experiment"
        )
    path = Path(path)
    tables = overriding.merged(read_toml(path), path.parent, overrides or {})
    prefix = f"{path}{', with its overrides' if overrides else ''}: "
    return validated(Experiment, tables, "experiment", prefix)


def _seconds(time_s: float) -> str:
    return "inf" if time_s == float("inf") else f"{float(time_s)!r} s"
