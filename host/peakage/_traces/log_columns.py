"""Finds the columns of a log of deliveries by their names.

A name is matched by its stem: `t_gen`, `generatedAt` and `Generation time (ms)` all hold `gen`.
Where two columns fit equally well, the user is asked; neither is chosen by its place.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from peakage._errors import InputError, warn
from peakage._tables.table import Column, Table

Key = str | int | None

_TIME = "timestamp|datetime|stamp|time|date|epoch|unix|utc|iso|ts|at|on|t"
_MESSAGE = "packet|pkt|message|msg|data|update"


def _time_named(stems: str) -> re.Pattern[str]:
    return re.compile(rf"(?:{_MESSAGE})?(?:{_TIME})?(?:of)?(?:{stems})(?:{_TIME}){{0,3}}")


_CREATED = _time_named("created?|creation")  # in a database, when the row was stored
_SENT = _time_named("sent|send|sending|tx|transmit|transmitted|transmission|publish|published")
_ARRIVED = _time_named("arrived?|arrival|ingest|ingested|ingestion")
_DEPARTED = _time_named("depart|departed|departure")
# Of each role's patterns, the first that any column fits is used.
_GENERATED = (
    _time_named("gen|generated?|generation|birth|born|origin"),
    _time_named("sensed?|sensing|sampled|sampling|measured|captured?|produced"),
    re.compile(rf"(?:sample|measurement|event|source|sensor|device)(?:{_TIME}){{1,3}}"),
    _CREATED,
    _SENT,
)
_RECEIVED = (
    _time_named("received?|receiving|reception|receipt|recv|rcvd?|rx|delivered|delivery"),
    _ARRIVED,
)
_AGE = (
    re.compile(rf"(?:{_MESSAGE})?age"),
    re.compile(rf"(?:{_MESSAGE}|e2e)?(?:latency|delay)"),
)
_ANY_TIME = (re.compile(f"(?:{_TIME}){{1,3}}"),)
_SOURCE = (
    re.compile(
        "(?:source|src|sender|node|mote|device|dev|sensor|station|client)"
        "(?:id|name|address|addr|mac|eui|number|no)?|mac|macaddress|topic"
    ),
)
_PACKET = (
    re.compile("(?:packet|pkt|seq|sequence)(?:id|number|num|no)?|(?:message|msg)id"),
    re.compile("fcnt|fcntup|framecounter"),
)
_MAYBE_SOURCE = re.compile(
    ".*(?:id|addr|address|eui|room|flow)|from|ip|sn|ue"
    "|(?:node|source|src|device|tag|serial|imei|user|host|stream|vehicle).*"
)
_NO_SOURCE = ("status", "state", "result", "payload", "data", "value", "message", "note", "unit")


@dataclass(frozen=True)
class LogColumns:
    """Exactly two of `generated`, `received` and `age` are set."""

    generated: Column | None
    received: Column | None
    age: Column | None
    unused_age: Column | None  # an age beside two times, used only to check them
    source: Column | None
    packet: Column | None
    estimated: Column | None
    period: Column | None


def find_columns(
    table: Table, *, generated: Key, received: Key, age: Key, source: Key
) -> LogColumns:
    keys = {"generated": generated, "received": received, "age": age}
    times = {role: table.column(key) for role, key in keys.items() if key is not None}
    if len(times) == 3:
        raise InputError("give only two of --generated, --received and --age")
    named = None if source in (None, "") else table.column(source or 0)
    for role, patterns in (("received", _RECEIVED), ("generated", _GENERATED), ("age", _AGE)):
        if len(times) < 2 and role not in times:
            times |= _time(table, role, patterns, [*times.values(), named])
    if len(times) == 1:
        role = "generated" if "received" in times else "received"
        times |= _time(table, role, _ANY_TIME, [*times.values(), named])
        if len(times) == 2 and "age" in times and not _AGE[0].fullmatch(times["age"].name):
            warn(
                f"{table.path}: {times[role]} is taken as the time of reception; "
                "name it with --received to confirm that, or else with --generated"
            )
    if len(times) < 2:
        found = "".join(f" (found: {role}, {column})" for role, column in times.items())
        raise table.missing_column(
            f"name two columns of times, with --received and either --generated or --age{found}"
        )
    used = [*times.values(), *([named] if named else [])]
    if len(set(used)) < len(used):
        raise InputError(f"{table.path}: {max(used, key=used.count)} is named for two things")
    others = [column for column in table.columns if column not in used]
    by_age = "age" in times
    _check_names(table, {role: times[role] for role in times if keys[role] is None}, others, by_age)
    return LogColumns(
        generated=times.get("generated"),
        received=times.get("received"),
        age=times.get("age"),
        unused_age=None if by_age or generated else next(iter(_fitting(others, _AGE[:1])), None),
        source=_source(table, others) if source is None else named,
        packet=next(iter(_fitting(others, _PACKET)), None) if by_age else None,
        estimated=table.find("age_estimated"),
        period=table.find("listening_period"),
    )


def _check_names(
    table: Table, found: dict[str, Column], others: list[Column], by_age: bool
) -> None:
    """Ask about ambiguous names: `arrival` is reception in a network, generation in a queue."""
    received, generated = found.get("received"), found.get("generated")
    if received and _fitting([received], [_ARRIVED]) and (rivals := _fitting(others, [_DEPARTED])):
        raise InputError(
            f"{table.path}: name the time of reception with --received: it is {rivals[0]} "
            f"if packets queue for a server, and {received} if they travel"
        )
    if not (generated and by_age):
        return
    if _fitting([generated], [_SENT]) and (rivals := _fitting(others, _ANY_TIME)):
        raise InputError(
            f"{table.path}: either name {rivals[0]} with --received, "
            f"or {generated} with --generated"
        )
    if _fitting([generated], [_CREATED]):
        warn(
            f"{table.path}: {generated} is taken as the time of generation; name it with "
            "--generated to confirm that, or with --received if it is when the row was stored"
        )


def _fitting(columns: list[Column], patterns: Iterable[re.Pattern[str]]) -> list[Column]:
    for pattern in patterns:
        found = [column for column in columns if pattern.fullmatch(column.name)] or [
            column for column in columns if pattern.fullmatch(column.last_name)
        ]
        if found:
            return found
    return []


def _time(
    table: Table, role: str, patterns: Iterable[re.Pattern[str]], used: list[Column | None]
) -> dict[str, Column]:
    free = [each for each in table.columns if each not in used and each.dimension in ("time", None)]
    found = _fitting(free, patterns)
    if len(found) > 1:
        # A date beside a time of day is one time; `received` beside `rx_time` is a yes or no.
        found = [each for each in found if not each.name.endswith("date")] or found
        found = [each for each in found if each.dimension or table.holds_dates(each)] or found
    if len(found) > 1:
        raise InputError(
            f"{table.path}: choose between {' and '.join(map(str, found[:5]))} with --{role}, "
            "by name or by number"
        )
    return {role: found[0]} if found else {}


def _source(table: Table, columns: list[Column]) -> Column | None:
    found = _fitting([column for column in columns if not column.unit], _SOURCE)
    for other in found[1:]:
        if not np.array_equal(table.labels(found[0]).codes, table.labels(other).codes):
            raise InputError(f"{table.path}: choose between {found[0]} and {other} with --source")
    if found:
        return found[0]
    worded = (each for each in columns if each.name not in _NO_SOURCE and table.holds_words(each))
    for column in islice(chain(_fitting(columns, [_MAYBE_SOURCE]), worded), 5):
        if 1 < (names := len(table.labels(column).names)) <= len(table) / 2:
            warn(
                f"{table.path}: all rows are taken as one source, but {column} repeats {names:,} "
                'values; if those are sources, name it with --source; if not, pass --source ""'
            )
            break
    return None
