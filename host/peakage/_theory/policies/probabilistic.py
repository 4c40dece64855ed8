"""Toss a coin before each attempt on a packet that is younger than a threshold at the first."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from peakage._theory.exact.best_limits import admitted_aois_s, best_admission_s, lowest
from peakage._theory.exact.renewal import Packet, Renewal
from peakage._theory.policies.threshold import (
    admission_in_words,
    read_threshold_s,
    threshold_in_words,
)
from peakage._theory.policy import Tunable, tuned
from peakage._units import parse_share


@dataclass(frozen=True)
class Probabilistic(Tunable):
    threshold_s: float | None = None  # a packet this old at its first attempt is not sent
    probability: float | None = None  # the chance of transmitting, at each recharge

    kind = "probabilistic"
    keys = {"threshold_s": read_threshold_s, "probability": partial(parse_share, zero=False)}
    wire_form = {"probability_q24": "probability"}
    tosses_coin = True

    def age_limit_s(self, attempt: int) -> float:
        return math.inf if attempt else tuned(self.threshold_s)

    def send_probability(self) -> float:
        return tuned(self.probability)

    def rule_in_words(self) -> str:
        chance, admission = self.send_probability(), admission_in_words(self.age_limit_s(0))
        digits = 3 if chance < 0.99 else 6  # never round up to 1, which means "retry for ever"
        return f"send a packet with probability {chance:.{digits}g} each time{admission}"

    def parameters_in_words(self) -> str:
        threshold = threshold_in_words(self.age_limit_s(0))
        return f"{threshold} and a probability of {self.probability:.3g}"

    def packet(self, node: Renewal) -> Packet:
        return node.admitted(self.age_limit_s(0), node.coin(self.send_probability()))

    def tuned_by_formula(self, node: Renewal) -> Self:
        probability = self.probability
        if probability is None:
            probability = lowest(
                lambda chances: admitted_aois_s(node, node.coin(chances), self.threshold_s),
                np.append(1 - np.geomspace(0.99, 1e-6, 48), 1.0),
            )
        threshold_s = best_admission_s(node, node.coin(probability), self.threshold_s)
        return replace(self, threshold_s=threshold_s, probability=probability)

    def scaled(self, name: str, factor: float) -> Self:
        if name != "probability":
            return super().scaled(name, factor)
        return replace(self, probability=min(1.0, self.send_probability() * factor**0.5))
