"""A design search's page, which stands beside its plot."""

from base64 import b64encode
from itertools import count
from pathlib import Path

from peakage._present.render import write_page
from peakage._present.view import View

_MARK = "peakage design"  # in the head of each such page
_HEAD_BYTES = 1000


def page_beside(plot: Path) -> Path:
    """The plot's name with .html, or with -2.html and so on if a user's file has that name."""
    pages = (plot.with_name(f"{plot.stem}{f'-{n}' if n > 1 else ''}.html") for n in count(1))
    return next(filter(_may_be_replaced, pages))


def _may_be_replaced(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return not (path.is_symlink() or path.exists())
    try:
        with path.open("rb") as file:
            return f'<meta name="generator" content="{_MARK}">'.encode() in file.read(_HEAD_BYTES)
    except OSError:
        return False


def write_design_page(path: Path, name: str, view: View, png: bytes) -> None:
    plot = b64encode(png).decode()
    write_page(path, "design.html", generator=_MARK, name=name, view=view, plot=plot)
