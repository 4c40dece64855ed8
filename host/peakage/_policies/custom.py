"""The user's own policy: a file that defines `decide(age_us, attempts) -> bool`.

On the host the file runs only in `surveyed`, which keeps its answers as a table. A policy that is
read from a run's directory has that table and no source, so nothing can make it run code.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from peakage._errors import InputError
from peakage._model.distributions import Floats
from peakage._model.scenario import Scenario
from peakage._policies.custom_table import Survey, Table, margin_us, sends
from peakage._policies.optimal import Optimal
from peakage._policies.threshold import Threshold
from peakage._tables.text import read_text
from peakage._theory.policy import Policy, PolicySummary
from peakage._theory.replay import replay
from peakage._wording import duration

_LARGEST_BYTES = 50_000


def _read_path(value: object) -> Path:
    if not isinstance(value, str | Path):
        raise InputError(f'{value!r} should be a file\'s name in quotes, as in "mine.py"')
    return Path(value)


@dataclass(frozen=True)
class Custom(Policy):
    file: Path | None = None
    sha256: str = ""  # of the source
    table: Table | None = None
    source: bytes | None = field(default=None, compare=False, repr=False)
    fault: str | None = field(default=None, compare=False)

    kind = "custom"
    keys = {"file": _read_path}
    limit_in_words = "the limits in policy.file"
    chart_note = (
        "The curve is for the threshold policy. The run is placed at the greatest age at which its "
        "own policy makes a first attempt."
    )

    @property
    def _name(self) -> str:
        return self.file.name if self.file else ""

    @property
    def _table(self) -> Table:
        if not self.table:
            raise ValueError("the policy has not been tuned")
        return self.table

    def rule(self) -> Callable[[float, int], bool]:
        table = self._table
        return lambda age_s, attempts: sends(table, round(age_s * 1e6), attempts)

    def age_limit_s(self, attempt: int) -> float:
        row = self._table[min(attempt, len(self._table) - 1)]
        return math.inf if len(row) % 2 else max(row, default=0) / 1e6

    def margins_s(self, ages_s: Floats, attempts: Floats) -> Floats:
        table, asked = self._table, zip((ages_s * 1e6).tolist(), attempts.tolist(), strict=True)
        return np.array([margin_us(table, age_us, int(made)) / 1e6 for age_us, made in asked])

    def rule_in_words(self) -> str:
        return f"send a packet when decide() in {self._name} says so"

    def parameters_in_words(self) -> str:
        return f"the rule in {self._name} ({self.sha256[:8]})"

    def refusal(self, ack_loss: float) -> str | None:
        if self.file:
            return None
        return (
            'policy.kind = "custom" needs policy.file, a Python file that defines '
            "decide(age_us, attempts)"
        )

    def caveat(self, scenario: Scenario) -> str | None:
        return self.fault and f"{self.fault}. The replay never asked that, but a node may"

    def with_source(self, folder: Path = Path()) -> Self:
        assert self.file
        source = read_text(folder / self.file, _LARGEST_BYTES)
        sha256 = hashlib.sha256(source).hexdigest()
        if self.sha256 not in ("", sha256):
            raise InputError(
                f"{folder / self.file} has changed since the run began, and one figure cannot mix "
                "two policies; put it back as it was"
            )
        return replace(self, source=source, sha256=sha256)

    def source_file(self) -> tuple[str, bytes] | None:
        return None if self.source is None else (self._name, self.source)

    def surveyed(self, scenario: Scenario, updates: int | None) -> Self:
        if self.table:
            return self
        policy = self if self.source else self.with_source()
        survey = Survey(self._name, policy.source or b"")
        delivers = math.isfinite(replay(scenario, _Surveying(survey=survey), updates).peak_aoi_s)
        noted = survey.take_noted()
        if not len(noted):
            raise InputError("the node never has the energy to sense a packet and then decide")
        ages_us, attempts, answers = noted.T
        if not answers.any():
            raise InputError(
                f"{self._name} never transmits: decide() returned False for all {len(noted):,} "
                f"packets of a replay, at ages from {duration(ages_us.min() / 1e6)} to "
                f"{duration(ages_us.max() / 1e6)}. Its age_us is in microseconds, and its attempts "
                "starts at 0"
            )
        if not delivers and scenario.ack_loss == 1 and attempts[-1] > len(noted) / 100:
            raise InputError(
                f"{self._name} never senses again: with no feedback (link.ack_loss = 1) it sends "
                "one packet for ever, so peak AoI is infinite. Make decide() give a packet up"
            )
        if not delivers:
            raise InputError(
                f"{self._name} delivers next to nothing: decide() returned True in "
                f"{answers.sum():,} of the {len(noted):,} decisions of a replay, which then gave up"
            )
        return replace(policy, table=survey.table(noted), fault=survey.fault)

    def with_threshold(self, threshold_s: float) -> Threshold:
        return Threshold(threshold_s)

    def on_auto(self) -> Optimal:
        return Optimal()

    def untuned(self) -> tuple[str, ...]:
        return () if self.table else ("table",)

    def summary(self) -> PolicySummary:
        return {"kind": self.kind, "file": self._name, "sha256": self.sha256}

    def stored(self) -> dict[str, Any]:
        return {"file": self._name, "sha256": self.sha256, "table": self.table}

    def __post_init__(self) -> None:
        if isinstance(self.file, str):  # from a summary
            object.__setattr__(self, "file", Path(self.file))


@dataclass(frozen=True)
class _Surveying(Custom):
    """The policy while the file itself decides."""

    survey: Survey | None = None

    def rule(self) -> Callable[[float, int], bool]:
        assert self.survey
        return self.survey.rule()
