"""An experiment: its file, changed by overrides, checked, and turned into a scenario."""

from collections.abc import Callable, Mapping
from operator import methodcaller
from pathlib import Path
from typing import Any, Self

import tomli_w
from pydantic import Field, model_validator

from peakage._config import overriding, sections
from peakage._config.keys import Section
from peakage._config.policy import PolicySection, policy_table
from peakage._config.toml_file import read_toml, validated
from peakage._errors import InputError, warn
from peakage._model.inputs import Recorded
from peakage._model.losses import IndependentLosses
from peakage._model.scenario import Scenario
from peakage._theory.policy import Policy

VERSION = 1


class Experiment(Section):
    """Attributes are the file's sections and keys, in SI units; "auto" is None."""

    version: int = VERSION
    recharge: sections.RechargeSection = Field(discriminator="kind")
    sensing: sections.SensingSection = Field(discriminator="kind")
    link: sections.Link
    policy: PolicySection = Field(discriminator="kind")
    node: sections.Node

    @model_validator(mode="after")
    def _policy_suits_link(self) -> Self:
        if refusal := self.requested_policy().refusal(self.link.ack_loss):
            raise InputError(refusal)
        return self

    def scenario(self, build: Callable[[Any], Any] = methodcaller("build")) -> Scenario:
        """The conditions that the experiment describes. Reads its recordings.

        `build` turns a section into its model; a sweep passes one that caches.
        """
        inputs: Any = {}

        def model(name: str, section: Section) -> Any:
            if not isinstance(built := build(section), Recorded):
                return built
            inputs[name] = built.summary
            return built.model

        erasure = self.link.erasure
        return Scenario(
            recharge=model(
                "harvest" if self.recharge.kind == "harvest" else "recharge", self.recharge
            ),
            sensing=model("sensing", self.sensing),
            airtime_s=self.link.airtime,
            erasure=model("losses", erasure)
            if isinstance(erasure, Section)
            else IndependentLosses(erasure),
            ack_loss=self.link.ack_loss,
            clockless=self.node.idle == "off" and self.node.timekeeper == "none",
            inputs=inputs,
        )

    def requested_policy(self) -> Policy:
        return self.policy.build()

    def with_policy(self, policy: Policy) -> "Experiment":
        """A copy with this policy. Parameters that have no key in the file are left out."""
        return validated(Experiment, self._tables(policy), "experiment")

    def to_toml(self) -> str:
        """A file that loads, from any folder, to an equal experiment."""
        return tomli_w.dumps(self._tables(self.requested_policy()))

    def _tables(self, policy: Policy) -> dict[str, Any]:
        return self.model_dump(exclude_none=True) | {"policy": policy_table(policy)}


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
    if not (written := read_toml(path)).keys() - {"version"}:
        warn(f"{path} is empty, so the defaults are in use; `peakage init` writes them out")
    tables = overriding.merged(written, path.parent, overrides or {})
    prefix = f"{path}{', with its overrides' if overrides else ''}: "
    return validated(Experiment, tables, "experiment", prefix)
