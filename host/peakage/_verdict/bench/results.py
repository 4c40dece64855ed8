"""A run's verdict and its explanation, as in JSON. Sizes are positive where they add to the AoI."""

from typing import Literal, NamedTuple, TypedDict

from peakage._measure.measurement import Measured
from peakage._model.findings import Finding
from peakage._theory.policy import PolicySummary
from peakage._verdict.decide import Verdict

CauseName = Literal[
    "wake",
    "boot",
    "sensing_overrun",
    "airtime_overrun",
    "clock_rate",
    "recharge_mean",
    "recharge_shape",
    "recharge_correlation",
    "sensing_time",
    "erasure_rate",
    "loss_bursts",
    "ack_loss",
    "receive_window",
    "brownouts",
    "app_failures",
    "storage",
    "late_decisions",
    "policy_not_followed",
    "age_error",
    "clock_step_predicted",
    "peaks_left_out",
    "unexplained",
]


class SizedCause(NamedTuple):
    """A `Cause` before it is put into words."""

    name: CauseName
    size_s: float
    finding: Finding


class Cause(TypedDict):
    name: CauseName
    size_s: float
    text: str  # in words, without the size


class ComparisonFigures(TypedDict):
    """The node against an ideal node on the same draws."""

    ideal_peak_aoi_s: float
    cost_s: float  # measured less that
    cost: float  # the same, as a share of the ideal node's
    cost_ci99: list[float] | None  # None with too few peaks
    turned_updates: int  # in which the node made a decision that the ideal node would not
    chance_range_s: list[float] | None  # where the model puts `ideal_peak_aoi_s`
    prediction_holds: bool  # the draws, and the ideal node on them, are as the model says


class Comparison(ComparisonFigures):
    updates_needed: int | None  # if more updates would give a verdict
    text: str


class VerdictResult(TypedDict):
    """What a run and each measured point of a sweep have in common."""

    measured: Measured
    verdict: Verdict
    why_inconclusive: str | None
    comparison: Comparison | None  # None with no peaks
    why_no_interval: str | None


class Overhead(TypedDict):
    wake_s: float
    boot_s: float
    sensing_overrun_s: float
    airtime_overrun_s: float
    clock_rate_s: float


class Gap(TypedDict):
    """Measured minus predicted: `total_s` is the sum of the next three."""

    total_s: float
    sampling_noise_s: float
    timing_overhead_s: float
    departures_s: float
    overhead: Overhead  # adds up to `timing_overhead_s`


class PoissonGap(TypedDict):
    """The prediction minus the Poisson model: `total_s` is the sum of the causes and `other_s`."""

    peak_aoi_s: float
    total_s: float
    causes: list[Cause]
    other_s: float
    text: str


class Times(TypedDict):
    count: int
    mean_s: float
    cv: float  # standard deviation over mean: 1 if exponential, 0 if constant


class Observed(TypedDict):
    """A figure is None where the log holds nothing to estimate it from."""

    recharge: Times | None
    recharge_correlation: float | None  # of each recharge time with the next
    sensing: Times | None
    transmissions: int
    erasure: float | None
    erasure_after_erasure: float | None
    ack_loss: float | None


class Evidence(TypedDict):
    holds: bool  # the run gives no strong evidence against the claim tested
    p_value: float


class Assumptions(TypedDict):
    exponential_recharges: Evidence
    independent_recharges: Evidence
    independent_losses: Evidence


class Audit(TypedDict):
    decisions: int
    against_policy: int  # wrong at the age that the node itself reported
    misjudged_age: int  # right at that age, but wrong at the true one
    coin: Evidence | None  # `probabilistic` only: it sends as often as it should


class Recommendation(TypedDict):
    policy: PolicySummary
    peak_aoi_s: float
    gain_s: float  # in peak AoI, over this run's policy
    mean_aoi_s: float
    mean_gain_s: float
    share_above_deadline: float | None  # None with no deadline, as is its gain
    share_gain: float | None
    worthwhile: bool  # the gain in the objective is worth a change
    baseline_peak_aoi_s: float | None  # "send until acknowledged"; None with no feedback
    gain_over_baseline_s: float | None
    text: str


class Explanation(TypedDict):
    gap: Gap | None  # None with no peaks
    causes: list[Cause]  # largest first
    poisson: PoissonGap | None  # where the prediction is a replay
    observed: Observed
    assumptions: Assumptions
    audit: Audit
    recommended: Recommendation | None
