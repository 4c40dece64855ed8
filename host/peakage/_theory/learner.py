"""The adaptive policy's rule, for the ideal node of a replay."""

_SPAN = 64  # samples in each running mean


class Learner:
    """Theorem 1, applied to the peaks between acknowledgements."""

    def __init__(self, airtime_s: float) -> None:
        self._airtime_s = airtime_s
        self._threshold_s = self._recharge_s = self._peak_s = self._thresholds_s = 0.0
        self._operations = self._attempts = self._acknowledgements = 0

    def mean_threshold_s(self) -> float:
        if not self._acknowledgements:
            return self._sample_s()
        return self._thresholds_s / self._acknowledgements

    def sensed(self, waited_s: float, sensing_s: float) -> None:
        self._spend(waited_s, sensing_s)

    def sent(self, waited_s: float) -> None:
        self._spend(waited_s, self._airtime_s)
        self._attempts += 1

    def acknowledged(self, age_s: float) -> None:
        self._threshold_s = self._learnt_s()
        self._thresholds_s += self._threshold_s
        self._acknowledgements += 1
        self._peak_s, self._attempts = age_s, 0

    def limit_s(self) -> float:
        """A peak that is still growing can raise the limit, but not lower it."""
        return max(self._threshold_s, self._learnt_s())

    def _spend(self, waited_s: float, worked_s: float) -> None:
        self._operations += 1
        self._recharge_s += (waited_s - self._recharge_s) / min(self._operations, _SPAN)
        self._peak_s += waited_s + worked_s

    def _sample_s(self) -> float:
        attempts_s = self._attempts * (self._airtime_s + self._recharge_s)
        return self._peak_s - self._airtime_s - attempts_s

    def _learnt_s(self) -> float:
        samples = min(self._acknowledgements + 1, _SPAN)
        return self._threshold_s + (self._sample_s() - self._threshold_s) / samples
