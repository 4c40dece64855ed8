"""Options and output that the commands share."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from peakage._errors import InputError

ExperimentArgument = Annotated[
    Path | None,
    typer.Argument(
        metavar="[EXPERIMENT]", help="Experiment file (TOML). Default: the paper's setting."
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change one key; may be repeated."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
CheckOption = Annotated[
    bool, typer.Option("--check", help="Exit with status 1 unless the verdict is `agrees`.")
]
BoardOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="A name from `peakage boards`, or a board file. Default: ideal."
    ),
]
Uf2Option = Annotated[
    Path | None, typer.Option(metavar="FILE", help="MicroPython image, for --on rp2040.")
]


def overrides(assignments: list[str] | None) -> dict[str, object]:
    """The `--set` options, as the library takes them."""
    pairs: dict[str, object] = {}
    for assignment in assignments or []:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write section.key=value, as in link.erasure=0.3")
        pairs[key.strip()] = value.strip()
    return pairs


def print_json(result: Mapping[str, object]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def show_warning(message: Warning | str, *_where: object, **_more: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that shows the share done (0 to 1) on standard error."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if not console.is_terminal:
        quarters = 0

        def tell(share: float) -> None:
            nonlocal quarters
            if int(share * 4) > quarters:
                quarters = int(share * 4)
                print(f"{label}: {min(share, 1):.0%}", file=sys.stderr)

        yield tell
        return
    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)
