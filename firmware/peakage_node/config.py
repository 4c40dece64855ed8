"""What the scheduler needs to know, on the bench and in the field. Every value is an integer."""

CONFIG = (
    "run",  # tells this run's saved state from another's
    "source",
    "idle",
    "timekeeper",
    "airtime_us",
    "mean_recharge_us",
    "policy",
    "limit_us",
    "parameter",
    "growth",
)
SOURCES = ("timer", "pin")
IDLES = ("awake", "sleep", "off")
TIMEKEEPERS = ("none", "ideal", "rv1805", "rv3028", "ds3231")
POLICIES = ("threshold", "window", "probabilistic", "optimal", "adaptive")
NO_LIMIT = -1
FRACTION_BITS = 24  # probabilities and growth factors travel as fixed point
