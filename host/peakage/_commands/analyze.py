"""`peakage analyze`: the age of information of anyone's log."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peakage._analysis.deliveries import Arrivals, Deliveries, SourceAges, clock_fault, source_ages
from peakage._errors import InputError, input_errors, warn
from peakage._tables.options import TableOptions
from peakage._tables.table import Table, read_table
from peakage._traces.deliveries import read_deliveries
from peakage._traces.log_columns import LogColumns, find_columns
from peakage._units import parse_duration

_EVENT_LOG = b"event,host_us,boot,op,"


class AnalyzeResult(TypedDict):
    sources: dict[str, SourceAges]
    columns: dict[str, str]  # the header, or the number, of each column that was used
    deadline_s: NotRequired[float]


def analyze(
    log: str | Path,
    *,
    generated: str | int | None = None,
    received: str | int | None = None,
    age: str | int | None = None,
    source: str | int | None = None,
    unit: str | None = None,
    deadline: str | None = None,
    skip_lines: int | str | None = None,
    decimal: str | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
    against: str | Path | None = None,
    overrides: Mapping[str, object] | None = None,
    board: str | Path | None = None,
    tolerance: float | str | None = None,
    out: str | Path | None = None,
) -> AnalyzeResult:
    """Give the exact age of information of each source in a CSV, TSV or JSON log.

    `generated`, `received`, `age` and `source` name columns, or number them from 1, where the
    header does not tell; `source=""` takes all rows as one source. `unit` is that of times whose
    header has none. `deadline`, such as "2 s", adds the share of time with the age above it.
    `skip_lines`, `decimal`, `time_format` and `time_zone` get past a refusal that names them.

    `against` is an experiment, with `overrides` and `board` as for `predict`. The result then also
    has the keys of `listen`'s: a verdict for each source, within `tolerance`, and the page `out`.
    """
    if against is None and (overrides or (board, tolerance, out) != (None, None, None)):
        raise InputError("--set, --board, --tolerance and --out need --against EXPERIMENT")
    deadline_s = None if deadline is None else _deadline_s(deadline)
    _refuse_a_run(Path(log))
    table = read_table(log, TableOptions(skip_lines, decimal, time_format))
    columns = find_columns(table, generated=generated, received=received, age=age, source=source)
    sources = read_sources(table, columns, unit, deadline_s, time_zone)
    result = AnalyzeResult(sources={name: ages for name, (ages, _) in sources.items()}, columns={})
    for role in ("generated", "received", "age", "source", "packet"):
        if column := getattr(columns, role):
            result["columns"][role] = column.label
    if deadline_s is not None:
        result["deadline_s"] = deadline_s
    if against is None:
        return result
    from peakage._commands.against import expecting, written  # here, to keep the usual case quick

    page = Path(out or f"{Path(log).name.partition('.')[0]}-report.html")
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: the comparison is a page, so its name must end in .html")
    comparison = expecting(against, overrides, board, tolerance).compare(sources, Path(log), page)
    return cast(AnalyzeResult, {**result, **written(comparison)})


def read_sources(
    table: Table,
    columns: LogColumns,
    unit: str | None = None,
    deadline_s: float | None = None,
    time_zone: str | None = None,
) -> dict[str, tuple[SourceAges, Arrivals]]:
    sources = {
        name: source_ages(deliveries, deadline_s)
        for name, deliveries in read_deliveries(table, columns, unit, time_zone).items()
    }
    if copies := sum(arrivals.suspected_copies for _, arrivals in sources.values()):
        warn(
            f"{table.path}: {copies:,} packets look like copies of the one before, but are counted "
            "as fresh; ages alone cannot tell, so log each packet's number in a column 'packet'"
        )
    return sources


def age_of_information(
    generated_s: ArrayLike, received_s: ArrayLike, *, deadline_s: float | None = None
) -> SourceAges:
    """Give the exact age of information of one source, from its packets' times in any order.

    Times are seconds on one clock, or NumPy's datetime64 or timedelta64. A packet whose reception
    time is NaN was lost. `deadline_s` adds the share of time with the age above it.
    """
    if deadline_s is not None and not 0 <= deadline_s < math.inf:
        raise InputError(f"deadline_s must be zero or more, not {deadline_s!r}")
    generated, received = _in_seconds(generated_s, received_s)
    arrived = ~np.isnan(received)
    if (bad := arrived & ~(np.isfinite(generated) & np.isfinite(received))).any():
        raise InputError(f"index {bad.argmax()}: a time is missing or infinite")
    if fault := clock_fault(generated, received):
        raise InputError(f"index {fault[0]}: {fault[1]}")
    return source_ages(Deliveries(generated[arrived], received[arrived]), deadline_s)[0]


def _deadline_s(deadline: str) -> float:
    with input_errors("--deadline", InputError):
        deadline_s = parse_duration(deadline)
    if deadline_s < 0:
        raise InputError(f"--deadline must be zero or more, not {deadline!r}")
    return deadline_s


def _refuse_a_run(path: Path) -> None:
    try:
        log = path / "events.csv" if path.is_dir() else path
        if not log.is_file():  # reading a pipe here would use it up
            return
        with log.open("rb") as file:
            head = file.read(100)
    except (OSError, ValueError):
        return  # the table reader says what is wrong
    if _EVENT_LOG in head:
        raise InputError(
            f"{log} is the event log of a run; for its figures use: peakage report {log.parent}"
        )


def _in_seconds(*times: ArrayLike) -> list[NDArray[np.float64]]:
    try:
        arrays: list[NDArray[Any]] = [np.ma.asarray(each) for each in times]
    except ValueError:
        raise InputError("the times must be two flat lists of one length") from None
    if arrays[0].ndim != 1 or arrays[0].shape != arrays[1].shape:
        shapes = " and ".join(str(each.shape) for each in arrays)
        raise InputError(f"the times must be two flat lists of one length, not of shapes {shapes}")
    kinds = {each.dtype.kind for each in arrays}
    if kinds <= set("iuf"):
        return [np.ma.filled(each.astype(np.float64), np.nan) for each in arrays]
    if kinds not in ({"M"}, {"m"}):
        types = " and ".join(str(each.dtype) for each in arrays)
        raise InputError(f"the times must both be seconds, datetime64 or timedelta64, not {types}")
    generated, received = (np.ma.filled(each, np.array(["NaT"], each.dtype)[0]) for each in arrays)
    origin = received[~np.isnat(received)][:1]
    if not len(origin):
        return [np.full(len(received), np.nan)] * 2
    return [(each - origin) / np.timedelta64(1, "s") for each in (generated, received)]
