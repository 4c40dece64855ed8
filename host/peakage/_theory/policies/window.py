"""Give a packet a fixed number of attempts, if it is younger than a threshold at the first."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from peakage._errors import InputError
from peakage._theory.exact.best_limits import SAME, admitted_aois_s, best_admission_s
from peakage._theory.exact.packet_ages import JUST_UNDER
from peakage._theory.exact.renewal import Packet, Renewal
from peakage._theory.policies.threshold import (
    admission_in_words,
    read_threshold_s,
    threshold_in_words,
)
from peakage._theory.policy import Clause, Tunable, tuned
from peakage._units import parse_number

_MOST_ATTEMPTS = 1_000_000


def _read_attempts(value: object) -> int:
    attempts = parse_number(value)
    if not (attempts.is_integer() and 1 <= attempts <= _MOST_ATTEMPTS):
        raise InputError(f"{value!r} must be a whole number from 1 to {_MOST_ATTEMPTS:,}")
    return int(attempts)


@dataclass(frozen=True)
class Window(Tunable):
    threshold_s: float | None = None  # a packet this old at its first attempt is not sent
    attempts: int | None = None  # the most transmissions of one packet, up to 1,000,000

    kind = "window"
    keys = {"threshold_s": read_threshold_s, "attempts": _read_attempts}
    wire_form = {"attempts": "attempts"}

    def age_limit_s(self, attempt: int) -> float:
        if attempt == 0:
            return tuned(self.threshold_s)
        return math.inf if attempt < tuned(self.attempts) else -math.inf

    def rule(self) -> Iterator[Clause]:
        for attempt in sorted({0, 1, int(tuned(self.attempts))}):
            yield attempt, 0.0, self.age_limit_s(attempt) * JUST_UNDER

    def rule_in_words(self) -> str:
        times = "once" if self.attempts == 1 else f"up to {self.attempts} times"
        return f"send a packet {times}{admission_in_words(self.age_limit_s(0))}"

    def parameters_in_words(self) -> str:
        attempts = f"{self.attempts} attempt{'s' * (self.attempts != 1)}"
        return f"{threshold_in_words(self.age_limit_s(0))} and at most {attempts}"

    def packet(self, node: Renewal) -> Packet:
        return node.admitted(self.age_limit_s(0), node.window(tuned(self.attempts)))

    def tuned_by_formula(self, node: Renewal) -> Self:
        attempts = self.attempts
        if attempts is None:
            most = min(_most_useful_attempts(node), _MOST_ATTEMPTS)
            counts = np.unique(np.round(np.geomspace(1, most, int(200 * math.log(most)))))
            aois_s = admitted_aois_s(node, node.window(counts), self.threshold_s)
            attempts = int(counts[aois_s <= aois_s.min() * (1 + SAME)][0])
        threshold_s = best_admission_s(node, node.window(attempts), self.threshold_s)
        return replace(self, threshold_s=threshold_s, attempts=attempts)

    def scaled(self, name: str, factor: float) -> Self:
        if name != "attempts":
            return super().scaled(name, factor)
        rounded = math.ceil if factor > 1 else math.floor
        attempts = rounded(tuned(self.attempts) * factor)
        return replace(self, attempts=min(max(1, attempts), _MOST_ATTEMPTS))


SEND_ONCE = Window(math.inf, 1)


def _most_useful_attempts(node: Renewal) -> float:
    sure_to_arrive = math.log(SAME) / math.log(max(node.erasure, SAME)) + 1
    if node.objective == "peak":
        return sure_to_arrive
    # Sending a duplicate puts off a sensing that may be slow, and so can lower the mean AoI.
    once_s = float(node.mean_aoi_s(node.admitted(math.inf, node.window(1)))[0])
    return max(sure_to_arrive, 4 * once_s / node.attempt_cost_s)
