"""A run's verdict and its explanation as JSON, with each finding in words."""

from peakage._model.findings import Finding
from peakage._present.words.advice import advice_in_words
from peakage._present.words.findings import reasons, sentence
from peakage._verdict.bench.advice import Advice
from peakage._verdict.bench.comparison import JudgedRun
from peakage._verdict.bench.conditions import PaperModel
from peakage._verdict.bench.gap import Explained
from peakage._verdict.bench.results import (
    Cause,
    Comparison,
    Explanation,
    PoissonGap,
    Recommendation,
    SizedCause,
    VerdictResult,
)


def verdict_result(judged: JudgedRun) -> VerdictResult:
    judgement, text, comparison = judged.judgement, reasons(judged.judgement), None
    if judged.paired:
        needed = judgement.updates_needed
        comparison = Comparison(**judged.paired.figures, updates_needed=needed, text=text)
    return VerdictResult(
        measured=judged.measured,
        verdict=judgement.verdict,
        why_inconclusive=text if judgement.verdict == "inconclusive" else None,
        comparison=comparison,
        why_no_interval=sentence(judged.why_no_interval) if judged.why_no_interval else None,
    )


def explanation(judged: JudgedRun, explained: Explained) -> Explanation:
    return Explanation(
        gap=explained.gap,
        causes=_causes(explained.causes),
        poisson=_poisson(explained.paper) if explained.paper else None,
        observed=judged.draws.observed(),
        assumptions=judged.draws.assumptions(),
        audit=judged.decisions.summary(),
        recommended=_recommendation(explained.advice, explained) if explained.advice else None,
    )


def _causes(causes: list[SizedCause]) -> list[Cause]:
    return [Cause(name=name, size_s=size_s, text=sentence(found)) for name, size_s, found in causes]


def _poisson(paper: PaperModel) -> PoissonGap:
    total_s = paper.predicted_s - paper.peak_aoi_s
    found = Finding("paper_model", peak_aoi_s=paper.peak_aoi_s, predicted_s=paper.predicted_s)
    return PoissonGap(
        peak_aoi_s=paper.peak_aoi_s,
        total_s=total_s,
        causes=_causes(paper.causes),
        other_s=total_s - sum(cause.size_s for cause in paper.causes),
        text=sentence(found),
    )


def _recommendation(advice: Advice, explained: Explained) -> Recommendation:
    best, current = advice.best.figures, advice.current.figures
    share, current_share = best.share_above_deadline, current.share_above_deadline
    baseline_s = advice.baseline.figures.peak_aoi_s if advice.baseline else None
    causes = [cause.name for cause in explained.causes]
    return Recommendation(
        policy=advice.best.policy.summary(),
        peak_aoi_s=best.peak_aoi_s,
        gain_s=current.peak_aoi_s - best.peak_aoi_s,
        mean_aoi_s=best.mean_aoi_s,
        mean_gain_s=current.mean_aoi_s - best.mean_aoi_s,
        share_above_deadline=share,
        share_gain=None if share is None or current_share is None else current_share - share,
        worthwhile=advice.worthwhile,
        baseline_peak_aoi_s=baseline_s,
        gain_over_baseline_s=None if baseline_s is None else baseline_s - best.peak_aoi_s,
        text=advice_in_words(advice, causes, for_chip_step=explained.unmet_step_s > 0),
    )
