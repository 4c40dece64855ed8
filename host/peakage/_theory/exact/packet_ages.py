"""The age of a packet before attempt k: A_k = C + I_0 + ... + I_k + kD.

C is the sensing time, each I a recharge time and D the airtime.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from peakage._model.distributions import Discrete, Distribution, Floats, Gamma
from peakage._theory.exact.convolution import Convolution
from peakage._theory.exact.moments import (
    Canonical,
    Moments,
    below,
    canonical,
    gamma_below,
    shortest_s,
)

# A packet is sent while `age < limit`. Sums of floats miss a tie by a rounding error either way,
# so ages are compared with the limit times this.
JUST_UNDER = 1 - 1e-12

_FEW_VALUES = 64  # up to this many discrete values are summed one by one, with no grid
_MOST_LISTED_SUMS = 512
_NOTHING = Discrete([0.0])


class PacketAges:
    """Exact wherever the distributions allow, and by numerical convolution elsewhere."""

    def __init__(self, sensing: Distribution, recharge: Distribution, airtime_s: float) -> None:
        self.sensing, self.recharge = canonical(sensing), canonical(recharge)
        self.airtime_s = airtime_s
        self.shortest_s = shortest_s(self.sensing) + shortest_s(self.recharge)
        self.stepped = isinstance(self.sensing, Discrete) and isinstance(self.recharge, Discrete)
        self.few_sensing_times = _listed(self.sensing, _FEW_VALUES)
        self.closed_form = _listed(self.recharge, 1) is not None or (
            isinstance(self.recharge, Gamma) and self.few_sensing_times is not None
        )

    def below(self, attempts: Floats, limits_s: Floats) -> Moments:
        """q_k = P(A_k < limit) and m_k = E[A_k; A_k < limit], with a row for each attempt k.

        `limits_s` is finite, with a row for each attempt or one row for all.
        """
        k = attempts[:, np.newaxis]
        aired_s = k * self.airtime_s
        room_s = limits_s * JUST_UNDER - aired_s
        recharge, few = self.recharge, self.few_sensing_times
        if _listed(recharge, 1):
            share, part_s = below(self.sensing, room_s - (k + 1) * recharge.mean_s)
            part_s = part_s + (k + 1) * recharge.mean_s * share
        elif isinstance(recharge, Gamma) and few:
            shapes = ((k + 1) * recharge.shape)[..., np.newaxis]
            summed = partial(gamma_below, shapes, recharge.mean_s / recharge.shape)
            share, part_s = _plus(few, summed, room_s)
        else:
            share, part_s = np.zeros_like(room_s), np.zeros_like(room_s)
            for row in np.flatnonzero(room_s.max(axis=1) > 0):
                share[row], part_s[row] = self._sum_below(int(attempts[row]) + 1, room_s[row])
        return share, part_s + aired_s * share

    def first_below(self, limits_s: Floats) -> Moments:
        """q_0 and m_0, for limits that may be infinite."""
        endless = np.isinf(limits_s)
        share, part_s = self.below(np.zeros(1), np.where(endless, 0.0, limits_s)[np.newaxis])
        mean_s = self.sensing.mean_s + self.recharge.mean_s
        return np.where(endless, 1.0, share[0]), np.where(endless, mean_s, part_s[0])

    def _sum_below(self, recharges: int, limits_s: Floats) -> Moments:
        few = self.few_sensing_times
        if recharges <= len(self._sums):
            total = self._sums[recharges - 1]
            if few:
                return _plus(few, partial(below, total), limits_s)
            if listed := _listed(total, _MOST_LISTED_SUMS):
                return _plus(listed, partial(below, self.sensing), limits_s)
        return _plus(few or _NOTHING, partial(self._convolution.below, recharges), limits_s)

    @cached_property
    def _sums(self) -> list[Canonical]:
        """The sums of 1, 2, ... recharges, for as long as their values are few enough to list."""
        sums = [self.recharge]
        one = _listed(self.recharge, _FEW_VALUES)
        while one and len(sums) < 32 and (last := _listed(sums[-1], _MOST_LISTED_SUMS)):
            values_s = np.add.outer(last.values_s, one.values_s).ravel()
            weights = np.outer(last.weights, one.weights).ravel()
            # Sums that differ only by rounding become one value.
            rounded = np.round(values_s / one.mean_s, 12)
            _, first, where = np.unique(rounded, return_index=True, return_inverse=True)
            sums.append(Discrete(values_s[first][where], weights))
        return sums

    @cached_property
    def _convolution(self) -> Convolution:
        return Convolution(_NOTHING if self.few_sensing_times else self.sensing, self.recharge)


def _listed(times: Canonical, most: int) -> Discrete | None:
    return times if isinstance(times, Discrete) and len(times.values_s) <= most else None


def _plus(listed: Discrete, other: Callable[[Floats], Moments], limits_s: Floats) -> Moments:
    """The moments of the sum of two independent times."""
    share, part_s = other(limits_s[..., np.newaxis] - listed.values_s)
    return (
        np.sum(share * listed.weights, axis=-1),
        np.sum((part_s + share * listed.values_s) * listed.weights, axis=-1),
    )
