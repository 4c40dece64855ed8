"""A log's results in everyday words, for the terminal and the page alike."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from peakage._field.account import worst_first
from peakage._wording import everyday, listed, percent, share_within

Result = Mapping[str, Any]  # of `analyze` or `listen`

COLUMNS = (
    "Mean AoI is the data's average age, up to the end of the log. Peak AoI is its average age "
    "just before fresher data arrives, so it misses a silence that has not ended."
)

_BASES = {
    "same dates": '"vs predicted" compares the hours listened with those hours of the recording.',
    "whole loops": '"vs predicted" folds the log onto the length of the recording, so that each '
    "hour counts once, however often it was heard.",
}


def in_order(result: Result) -> list[str]:
    """The worst first, if there is a deadline. Otherwise by name, with the silent first."""
    sources = result["sources"]
    if "deadline_s" in result:
        return worst_first(sources)
    return sorted(sources, key=lambda name: sources[name]["state"] != "silent")


def headlines(result: Result) -> Iterator[str]:
    sources, names = result["sources"], in_order(result)
    figures = [each["while_listening"] for each in sources.values()]
    if mean := _range((each["mean_aoi_s"] for each in figures), everyday):
        whose = "The data" if len(sources) == 1 else f"The data of {len(sources):,} sources"
        late = _range((each["share_above_deadline"] for each in figures), share_within)
        late = late and f", and over {time(result['deadline_s'])} old {late} of the time"
        longest = everyday(max(each["longest_silence_s"] for each in figures))
        yield f"{whose} is {mean} old on average{late}. The longest silence is {longest}."
    if silent := [name for name in names if sources[name]["state"] == "silent"]:
        yield f"Fallen silent: {listed([f'{name} ({_since(sources[name])})' for name in silent])}."
    if "meet" in result:
        goal = f"within {time(result['deadline_s'])} for {100 * result['meet']:g}% of the time"
        missing = [name for name in names if not sources[name]["meets"]]
        yield (
            f"Silent, or not {goal}: {listed(missing)}." if missing else f"Every source is {goal}."
        )


def passes(result: Result, *, compared: bool) -> bool:
    """With a share to meet, a verdict that is still open is no failure."""
    sources = result["sources"].values()
    if "meet" in result:
        return all(s["meets"] and not (compared and s["verdict"] == "differs") for s in sources)
    return all(s["verdict"] == "agrees" if compared else s["state"] != "silent" for s in sources)


def tone(result: Result, *, compared: bool) -> str:
    """The verdict whose colour the whole log takes."""
    sources = result["sources"].values()
    if passes(result, compared=compared):
        return "agrees" if all(each["state"] == "ok" for each in sources) else "inconclusive"
    bad = "meet" in result or not compared or any(s["verdict"] == "differs" for s in sources)
    return "differs" if bad else "inconclusive"


def predicted(result: Result) -> str:
    figures = result.get("predicted_for_dates", result["predicted"])
    text = "for the log's own dates, " * ("predicted_for_dates" in result)
    text += f"mean AoI {time(figures['mean_aoi_s'])}"
    if (late := figures.get("share_above_deadline")) is not None and "deadline_s" in result:
        text += f"; over {time(result['deadline_s'])} old {percent(late)} of the time"
    if percentiles_s := figures.get("age_percentiles_s"):
        text += f"; under {time(percentiles_s['p99'])} old 99% of the time"
    if longest_s := figures["longest_silence_s"]:
        text += f"; longest silence {time(longest_s)}"
    return f"{text}; peak AoI {time(figures['peak_aoi_s'])}"


def basis(result: Result) -> str:
    """What "vs predicted" compares, if that is not simply the peak AoI."""
    bases = {each["compared"]["basis"] for each in result["sources"].values() if each["compared"]}
    return " ".join(text for name, text in _BASES.items() if name in bases)


def time(time_s: float | None) -> str:
    return "-" if time_s is None else everyday(time_s, 3)


def verdicts(result: Result) -> str:
    sources, within = result["sources"], percent(result["tolerance"])
    having = {
        verdict: [name for name in in_order(result) if sources[name]["verdict"] == verdict]
        for verdict in ("differs", "inconclusive", "agrees")
    }
    if len(having["agrees"]) == len(sources):
        return f"The peak AoI matches the prediction, within {within}."
    labels = {
        "differs": "Unlike the prediction",
        "inconclusive": "No verdict yet",
        "agrees": f"Within {within} of the predicted peak AoI",
    }
    return " ".join(f"{labels[key]}: {listed(names)}." for key, names in having.items() if names)


def rows(result: Result, *, compared: bool) -> list[list[str]]:
    """The headings, and a row for each source. Time above the deadline counts to the log's end."""
    late = [f"Over {time(result['deadline_s'])}"] if "deadline_s" in result else []
    last = ["vs predicted", "Verdict"] if compared else ["95% interval"]
    table = [
        [
            "Source",
            "State",
            "Last heard",
            *late,
            "Mean AoI",
            "Longest silence",
            "Peaks",
            "Peak AoI",
            *last,
        ]
    ]
    for name in in_order(result):
        source = result["sources"][name]
        figures, mark = source["while_listening"], "~" * bool(source["estimated_ages"])
        table.append(
            [
                name,
                source["state"],
                _last_heard(source),
                *[_shown(figures["share_above_deadline"], percent, mark)] * len(late),
                _shown(figures["mean_aoi_s"], time, mark),
                time(figures["longest_silence_s"]),
                f"{source['updates']:,}",
                _shown(source["peak_aoi_s"], time, mark),
            ]
        )
        if compared:
            table[-1] += [
                f"{source['difference']:+.1%}" if source["compared"] else "-",
                source["verdict"],
            ]
        else:
            table[-1].append(_range(source["peak_aoi_ci95_s"] or (), time) or "-")
    return table


def reasons(result: Result) -> Iterator[str]:
    """Each reason once, with the sources that share it. Its figures are those of the first."""
    shared: dict[str, dict[str, str]] = {}
    for name in in_order(result):
        for kind, text in result["sources"][name]["reasons"].items():
            shared.setdefault(kind, {})[name] = text
    for texts in shared.values():
        (first, *others), text = texts, next(iter(texts.values()))
        if len(set(texts.values())) == 1:
            yield f"{listed(list(texts))}: {text}"
        else:
            yield f"{first}: {text} Likewise {listed(others)}."


def listened(result: Result) -> str:
    listening, sources = result["listening"], result["sources"].values()
    text = time(listening["listened_s"]) if listening["listened_s"] else "one instant"
    if listening["end"]:
        text += f", up to {_date(listening['end'])}"
    if listening["breaks_s"] >= 1:
        text += f"; breaks of {time(listening['breaks_s'])} in all do not count"
    for key, words in (("duplicates", "copies"), ("stale", "overtaken packets")):
        if count := sum(each[key] for each in sources):
            text += f"; {words} left out: {count:,}"
    return text


def notes(result: Result) -> Iterator[str]:
    yield from result["notes"]
    if estimated := sum(each["estimated_ages"] for each in result["sources"].values()):
        yield (
            f"~ marks estimates: {estimated:,} ages come from a node with no clock while off. "
            "Estimates hide the real spread, so intervals and shares may be too small."
        )


def _last_heard(source: Result) -> str:
    ago = f"{time(source['silent_for_s'])} ago" if source["silent_for_s"] else "at the end"
    return _date(source["last_heard"]) or ago


def _since(source: Result) -> str:
    since = f"since {_date(source['last_heard'])}, " if source["last_heard"] else ""
    return f"{since}for {time(source['silent_for_s'])}"


def _date(iso: str | None) -> str:
    return f"{iso[:10]} {iso[11:16]}{' UTC' * iso.endswith('Z')}" if iso else ""


def _shown(value: float | None, form: Callable[[float], str], mark: str = "") -> str:
    return "-" if value is None else mark + form(value)


def _range(values: Iterable[float | None], form: Callable[[float], str]) -> str:
    known = [each for each in values if each is not None]
    return " to ".join(dict.fromkeys(map(form, (min(known), max(known))))) if known else ""
