"""What an emulated field node prints: each exception once, and whether its app ever works."""

from collections.abc import Callable

from peakage._install.cable.transcript import ExceptionCount

CALLS = ("sense", "transmit")

_RETURNED = "peakage: returned from "  # the node prints this when told to prove its calls
_MODEL_FAILED = "peakage: stopped, as "  # and the emulator this, of a user's model of a chip
_HOPELESS = 20  # failures of a call that has never returned


class AppConsole:
    def __init__(self, show: Callable[[str], None]) -> None:
        self.raised = ExceptionCount()
        self.closed = False  # whoever read the output has gone
        self.model_error: str | None = None
        self._show = show
        self._returned: set[str] = set()
        self._failures = dict.fromkeys(CALLS, 0)

    def __call__(self, line: str) -> None:
        if line.startswith(_RETURNED):
            self._returned.add(line.removeprefix(_RETURNED))
            return
        if line.startswith(_MODEL_FAILED):
            self.model_error = line.removeprefix(_MODEL_FAILED).strip()
            return
        for call in CALLS:
            self._failures[call] += line.endswith(f", in call_{call}")
        try:
            for each in self.raised.add(line):
                if not self.closed:
                    self._show(each)
        except BrokenPipeError:
            self.closed = True

    def always_fails(self, at_least: int = _HOPELESS) -> str | None:
        """The name of a call that has failed that often, and never returned."""
        unproven = (call for call in CALLS if call not in self._returned)
        return next((call for call in unproven if self._failures[call] >= at_least), None)
