"""Fills in a page's template. Every value is escaped: charts by Matplotlib, the rest by Jinja."""

from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from peakage._files import write_whole
from peakage._present.draw import svg
from peakage._units import quantity
from peakage._version import __version__
from peakage._wording import command_line, duration, everyday, percent, signed_percent


def write_page(path: Path, template: str, **values: object) -> None:
    page = _environment().get_template(template).render(version=__version__, **values)
    write_whole(path, page.encode(errors="replace"))  # a file's name need not be Unicode


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("peakage._present"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        svg=svg,
        duration=_duration,
        everyday=lambda time_s, digits=2: (
            "–" if time_s is None else _typeset(everyday(time_s, digits))
        ),
        typeset=_typeset,
        signed=_signed,
        percent=_percent,
        signed_percent=lambda share: _typeset(signed_percent(share)),
        quantity=lambda value, symbol: _typeset(quantity(value, symbol)),
        thousands="{:,}".format,
        command=command_line,
    )
    return environment


def _duration(time_s: float | None) -> str:
    return "–" if time_s is None else _typeset(duration(time_s))


def _signed(time_s: float) -> str:
    return "0" if abs(time_s) < 5e-10 else "+" * (time_s > 0) + _duration(time_s)


def _percent(share: float | None) -> str:
    return "–" if share is None else _typeset(percent(share))


def _typeset(figure: str) -> str:
    return figure.replace(" ", "\N{NO-BREAK SPACE}").replace("-", "\N{MINUS SIGN}")
