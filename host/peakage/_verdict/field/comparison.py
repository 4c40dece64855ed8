"""Each source of a log against an experiment's prediction, and what the log tells of the gap.

The receiver knows nothing of recharges or of lost transmissions. It does see the two parts of every
peak: the age at which a packet arrived, and the wait for the next. If packets are numbered, it also
sees how many readings the node took for each one that arrived.
"""

from bisect import bisect_left
from typing import NotRequired, TypedDict, cast

import numpy as np

from peakage._bench.runs.manifest import EMULATED
from peakage._field.account import Account, Source
from peakage._measure.aoi import Seconds
from peakage._measure.deliveries import Arrivals
from peakage._measure.listening import Listening
from peakage._measure.verdict import MIN_PEAKS, Verdict, judge
from peakage._model.payload import NUMBERS
from peakage._theory.prediction import AgeFigures
from peakage._verdict.field import matching
from peakage._verdict.field.ideal import Ideal
from peakage._verdict.field.matching import Basis, Match
from peakage._verdict.field.phase import DAY_S, dated_offsets_s, fitting
from peakage._verdict.field.silence import has_fallen_silent
from peakage._wording import long_duration, percent

DEFAULT_TOLERANCE = 0.1

_ERASURES = np.linspace(0, 0.96, 25).tolist()  # that are tried, to explain a gap
_SIMILAR = 0.15  # figures this close, as a share, are taken to match
_LONGEST_STEP = 1000  # a longer one is a node that started afresh, or another node


class Part(TypedDict):
    """Of the mean peak. The two parts add up to it."""

    measured_s: float
    predicted_s: float


class Signs(TypedDict):
    age_on_arrival: Part
    between_deliveries: Part
    readings_per_delivery: float | None  # None if the log does not number the packets
    predicted_readings_per_delivery: float
    fitted_erasure: NotRequired[float]  # the loss rate, if another one explains all three


class Compared(TypedDict):
    """What the verdict rests on."""

    basis: Basis
    listened_s: float
    measured_peak_aoi_s: float
    predicted_peak_aoi_s: float


class Judged(TypedDict):
    verdict: Verdict
    why_inconclusive: str | None
    updates_needed: int | None
    difference: float | None  # measured over predicted, minus 1
    compared: Compared | None  # None if the log has no stretch like the prediction's
    signs: Signs | None
    findings: list[str]


class ComparedSource(Source, Judged):
    pass


class Expectation:
    """What the experiment predicts for every source of one log."""

    def __init__(self, ideal: Ideal, peak_aoi_s: float, tolerance: float, account: Account) -> None:
        self._ideal, self._peak_aoi_s, self._tolerance = ideal, peak_aoi_s, tolerance
        self._account, self._listening = account, account.log.listening
        emulated = any(name.endswith(EMULATED) for name in account.sources)
        self._offsets_s = None if emulated else dated_offsets_s(account.log, ideal)

    @property
    def zone_is_unknown(self) -> bool:
        return self._offsets_s is not None and len(self._offsets_s) > 1

    def for_the_dates(self, deadline_s: float | None) -> AgeFigures | None:
        """The prediction for those of the log's days that the recording covers."""
        if (offsets_s := self._offsets_s) is None:
            return None
        if (heard := self._recorded(self._listening, offsets_s)) is None:
            return None
        times_s = np.array([heard.start_s, heard.end_s]) + np.median(offsets_s)
        return self._ideal.played.figures(times_s[0], times_s[1], deadline_s)

    def compare(self, name: str) -> ComparedSource:
        account, ideal, listening = self._account, self._ideal, self._listening
        arrivals, silences_s = account.arrivals[name], account.silences_s[name]
        received_s, offsets_s = arrivals.received_s, self._offsets_s
        if offsets_s is not None and self.zone_is_unknown:
            fitted_s = fitting(offsets_s, received_s, listening, ideal)
            offsets_s = offsets_s if fitted_s is None else fitted_s
        dated = offsets_s is not None and (
            received_s[-1] + offsets_s.max() >= 0
            and listening.end_s + offsets_s.min() <= ideal.loop_s
        )
        silent = has_fallen_silent(
            received_s, silences_s, listening, ideal, offsets_s if dated else None
        )
        source = account.watched(name, account.sources[name]["while_listening"], silent=silent)
        heard = listening.between(received_s[0], received_s[-1] if silent else listening.end_s)
        judged = self._judged(arrivals, self._match(arrivals, heard, offsets_s))
        if silent:
            judged["verdict"] = "differs"
            judged["why_inconclusive"] = judged["updates_needed"] = None
        judged["findings"] += self._limits(source, silences_s)
        if ideal.loop_s and (peak_s := source["peak_aoi_s"]):
            spread = matching.own_spread(arrivals, heard, ideal.loop_s, 0.95)
            ends_s = () if spread is None else (max(1 - spread, 0) * peak_s, (1 + spread) * peak_s)
            source["peak_aoi_ci95_s"] = list(ends_s) or None
        return cast(ComparedSource, {**source, **judged})

    def _match(
        self, arrivals: Arrivals, heard: Listening, offsets_s: Seconds | None
    ) -> Match | str:
        """Or else, why the two cannot be compared."""
        ideal = self._ideal
        if not (len(arrivals.teeth.peaks_s) and len(heard.starts_s)):
            return f"A verdict needs {MIN_PEAKS} peaks, and there are none."
        if not ideal.loop_s:
            return matching.all_peaks(arrivals, ideal, self._peak_aoi_s, self._tolerance)
        if offsets_s is not None and (recorded := self._recorded(heard, offsets_s)):
            match = matching.same_dates(arrivals, recorded, ideal, offsets_s)
            return match or "It delivered nothing on the days that the recording covers."
        return matching.whole_loops(arrivals, heard, ideal, self._peak_aoi_s)

    def _recorded(self, heard: Listening, offsets_s: Seconds) -> Listening | None:
        """The part that the recording covers, if that is half of it or two days."""
        part = heard.between(-offsets_s.min(), self._ideal.loop_s - offsets_s.max())
        return part if part.listened_s > min(heard.listened_s / 2, 2 * DAY_S) else None

    def _judged(self, arrivals: Arrivals, match: Match | str) -> Judged:
        judged = Judged(
            verdict="inconclusive",
            why_inconclusive=None,
            updates_needed=None if len(arrivals.teeth.peaks_s) >= MIN_PEAKS else MIN_PEAKS,
            difference=None,
            compared=None,
            signs=None,
            findings=[],
        )
        if isinstance(match, str):
            judged["why_inconclusive"] = match
            if len(arrivals.teeth.peaks_s):
                unlike = matching.all_peaks(arrivals, self._ideal, self._peak_aoi_s, 1.0)
                judged["difference"] = unlike.measured.peak_s / self._peak_aoi_s - 1
                judged["signs"] = self._signs(arrivals, unlike)
            return judged
        measured_s, predicted_s = match.measured.peak_s, match.predicted.peak_s
        judged["difference"] = difference = measured_s / predicted_s - 1
        judged["signs"] = signs = self._signs(arrivals, match)
        judged["compared"] = Compared(
            basis=match.basis,
            listened_s=match.listened_s,
            measured_peak_aoi_s=measured_s,
            predicted_peak_aoi_s=predicted_s,
        )
        low, high = (end_s / predicted_s - 1 for end_s in match.interval_s)
        if match.peaks < MIN_PEAKS:
            judged["updates_needed"] = MIN_PEAKS
            why = f"A verdict needs {MIN_PEAKS} peaks, and there are {match.peaks}."
        elif not (why := match.flaw or _mixed(arrivals)):
            verdict, needed = judge(difference, (low, high), self._tolerance, match.peaks)
            judged["verdict"], judged["updates_needed"] = verdict, needed
            if needed:
                why = (
                    f"The difference lies between {max(low, -1):+.1%} and {high:+.1%}, across the "
                    f"tolerance of {percent(self._tolerance)}; "
                    f"about {needed:,} peaks would settle it."
                )
        judged["why_inconclusive"] = why or None
        if judged["verdict"] == "differs":
            judged["findings"] = [_parts_in_words(signs), self._cause(match, signs)]
        return judged

    def _signs(self, arrivals: Arrivals, match: Match) -> Signs:
        steps, measured, predicted = _steps(arrivals), match.measured, match.predicted
        counted = steps[steps <= _LONGEST_STEP]
        return Signs(
            age_on_arrival=Part(measured_s=measured.age_s, predicted_s=predicted.age_s),
            between_deliveries=Part(measured_s=measured.wait_s, predicted_s=predicted.wait_s),
            readings_per_delivery=float(counted.mean()) if len(counted) else None,
            predicted_readings_per_delivery=self._ideal.played.readings_per_delivery,
        )

    def _cause(self, match: Match, signs: Signs) -> str:
        """Adds `fitted_erasure` to the signs, if another loss rate explains them."""
        ideal, peak_s = self._ideal, match.measured.peak_s

        def figures(erasure: float) -> list[float]:
            parts = match.of_play(played := ideal.with_erasure(erasure))
            return [parts.peak_s, parts.age_s, played.readings_per_delivery, erasure]

        at = bisect_left(_ERASURES, peak_s, 1, len(_ERASURES) - 1, key=lambda e: figures(e)[0])
        low, high = np.array([figures(each) for each in _ERASURES[at - 1 : at + 1]])
        *fitted, erasure = low + (high - low) * np.interp(peak_s, [low[0], high[0]], [0, 1])
        seen = peak_s, match.measured.age_s, signs["readings_per_delivery"] or fitted[2]
        light = ""
        if ideal.loop_s and match.basis != "same dates":
            light = " So may light unlike the recording's; one of the log's own dates would tell."
        if all(
            abs(ours - theirs) <= _SIMILAR * theirs
            for ours, theirs in zip(fitted, seen, strict=True)
        ):
            signs["fitted_erasure"] = float(erasure)
            return (
                f"A link that loses {percent(erasure)} of transmissions, not the "
                f"{percent(ideal.scenario.link.erasure.rate)} assumed, would give these figures. "
                f"Other causes may too, since the log does not show lost transmissions.{light}"
            )
        pace = "longer" if peak_s > match.predicted.peak_s else "less time"
        return (
            f"No other loss rate would give these figures. Recharges, boots or readings that take "
            f"{pace} than in the experiment may, or another policy.{light}"
        )

    def _limits(self, source: Source, silences_s: Seconds) -> list[str]:
        found, longest_s = [], self._ideal.longest_silence_s
        if source["state"] == "silent":
            found.append(
                f"It has been silent for the last {long_duration(silences_s[-1])}, in which the "
                "prediction has many deliveries. Its peak AoI leaves that silence out."
            )
        if (ended_s := silences_s[:-1].max(initial=0)) > 2 * longest_s:
            found.append(
                f"It once delivered nothing for {long_duration(ended_s)}; the longest predicted "
                f"silence is {long_duration(longest_s)}."
            )
        if source["estimated_ages"]:
            found.append(
                "The node has no clock while it is off, so it estimates ages from the experiment's "
                "mean recharge time. If its recharges differ, so do the true ages on arrival."
            )
        return found


def _parts_in_words(signs: Signs) -> str:
    arrival, wait = signs["age_on_arrival"], signs["between_deliveries"]
    text = (
        f"Packets arrive {long_duration(arrival['measured_s'])} old (predicted: "
        f"{long_duration(arrival['predicted_s'])}), one every {long_duration(wait['measured_s'])} "
        f"(predicted: {long_duration(wait['predicted_s'])})."
    )
    if (readings := signs["readings_per_delivery"]) is not None:
        text += (
            f" Readings taken for each: {readings:.3g} (predicted: "
            f"{signs['predicted_readings_per_delivery']:.3g})."
        )
    return text


def _mixed(arrivals: Arrivals) -> str:
    steps = _steps(arrivals)
    return (
        "Its packet numbers keep jumping. Either several nodes are logged as one source, since the "
        "receiver prints no sender, or the node keeps losing its state."
    ) * bool(len(steps) and np.mean(steps > _LONGEST_STEP) > 0.2)


def _steps(arrivals: Arrivals) -> np.ndarray:
    """By how much the packet number rose within each peak; none if packets are not numbered."""
    if arrivals.numbers is None:
        return np.empty(0)
    steps: np.ndarray = (np.diff(arrivals.numbers) % NUMBERS)[arrivals.kept]
    return steps
