"""Sorts the rows of a log of deliveries by their source."""

import re
import unicodedata
from collections import Counter

import numpy as np

from peakage._errors import InputError, warn
from peakage._inputs.tables.cells import Mask, Rows
from peakage._inputs.tables.table import Column, Labels, Table

MAX_SOURCES = 100_000

_NOISE = re.compile("^[\x00-\x1f\x7f\xfe\xff\ufffd]+")


def rows_by_source(table: Table, column: Column | None, arrived: Mask) -> dict[str, Rows]:
    rows = np.flatnonzero(arrived)
    if column is None:
        return {"all": rows}
    codes, names = _names(table, column, arrived)
    codes = codes[rows].astype(np.min_scalar_type(len(names)))  # small ints sort in linear time
    ends = np.cumsum(np.bincount(codes, minlength=len(names)))
    groups = dict(zip(names, np.split(rows[np.argsort(codes, kind="stable")], ends), strict=False))
    return {name: groups[name] for name in sorted(filter(None, names), key=_numbers_first)}


def _names(table: Table, column: Column, arrived: Mask) -> Labels:
    labels = table.labels(column)
    way = 'pass --source "" if all rows are one source'
    table.pass_over(arrived & labels.empty, f"{column} has no value", way)
    if len(labels.names) > MAX_SOURCES:
        raise InputError(
            f"{table.path}, {column}: {len(labels.names):,} sources, and the limit is "
            f'{MAX_SOURCES:,}; name another column with --source, or none with --source ""'
        )
    if (cleaned := _without_noise(labels.names)) != labels.names:
        warn(f"{table.path}, {column}: stray bytes before some names are ignored")
        labels = labels.renamed(cleaned)
    named = list(filter(None, labels.names))
    spellings = Counter(map(_spelling, named))
    if alike := [name for name in named if spellings[_spelling(name)] > 1]:
        twin = next(name for name in alike[1:] if _spelling(name) == _spelling(alike[0]))
        warn(f"{table.path}, {column}: {alike[0]!r} and {twin!r} are taken as two sources")
    return labels


def _without_noise(names: list[str]) -> list[str]:
    """An idle serial line puts bytes such as 0xFF before a line, and so before a source's name."""
    known = set(names) - {""}
    return [cleaned if (cleaned := _NOISE.sub("", name)) in known else name for name in names]


def _spelling(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().removesuffix(".0").rstrip(".").lstrip("0")


def _numbers_first(name: str) -> tuple[bool, int, str]:
    return not name.isdigit(), len(name) if name.isdigit() else 0, name
