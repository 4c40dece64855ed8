"""The adaptive policy's rule, for the ideal node of a replay."""

_SPAN = 64  # samples in each running mean


class Learner:
    """Theorem 1, applied to the peaks between acknowledgements."""

    def __init__(self, airtime_s: float) -> None:
        self.limit_s = 0.0
        self._airtime_s = airtime_s
        self._threshold_s = self._learnt_s = self._thresholds_s = 0.0
        self._recharge_s = self._peak_s = 0.0
        self._operations = self._attempts = self._acknowledgements = 0
        self._samples = 1

    def mean_threshold_s(self) -> float:
        if not self._acknowledgements:
            return self._learnt_s
        return self._thresholds_s / self._acknowledgements

    def operated(self, waited_s: float, worked_s: float, attempts: int) -> None:
        """After a sensing, which makes no attempt, or a transmission, which makes one."""
        if self._operations < _SPAN:
            self._operations += 1
        self._recharge_s += (waited_s - self._recharge_s) / self._operations
        self._peak_s += waited_s + worked_s
        self._attempts += attempts
        airtime_s, threshold_s = self._airtime_s, self._threshold_s
        sample_s = self._peak_s - airtime_s - self._attempts * (airtime_s + self._recharge_s)
        self._learnt_s = learnt_s = threshold_s + (sample_s - threshold_s) / self._samples
        # A peak that is still growing can raise the limit, but not lower it.
        self.limit_s = learnt_s if learnt_s > threshold_s else threshold_s

    def acknowledged(self, age_s: float) -> None:
        """The limit is not needed again until a new packet has been sensed."""
        self._threshold_s = self._learnt_s
        self._thresholds_s += self._threshold_s
        self._acknowledgements += 1
        self._samples = min(self._acknowledgements + 1, _SPAN)
        self._peak_s, self._attempts = age_s, 0
