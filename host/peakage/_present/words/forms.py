"""Fills a sentence in: `{name:form}` is a fact, in one of `FORMS` or in a form of Python's."""

from collections.abc import Callable
from string import Formatter
from typing import Any

from peakage._wording import duration, everyday, listed, long_duration, percent

FORMS: dict[str, Callable[[Any], str]] = {
    "duration": duration,
    "long": long_duration,
    "everyday": everyday,
    "percent": percent,
    "listed": listed,
}


class _Filler(Formatter):
    def format_field(self, value: Any, form: str) -> str:
        return FORMS[form](value) if form in FORMS else format(value, form)


fill = _Filler().format
