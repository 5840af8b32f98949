"""The small trends of the patient list. Stored files are read only for the patients asked for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.charts.details import window_track
from analysis.charts.sparkline import Sparkline, sparkline
from analysis.core.errors import InputError
from analysis.estimators.registry import window_methods
from analysis.evaluation.calibrated_series import Track, calibrate_series
from analysis.evaluation.calibration import DEFAULT_CALIBRATION, TRACKING
from analysis.evaluation.cohort import Comparison
from analysis.evaluation.pairs import Pairs
from analysis.io import stored
from webapp import storage
from webapp.cases import timeline
from webapp.cohorts.kept import Kept
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.reviews.worklist import not_excluded
from webapp.stays.pairing import cached_pairs
from webapp.stays.stay import Stay, stays_of


@Kept
def patient_trends(
    reading: StudyReading,
    patient_ids: Sequence[int],
    method: str,
    is_device: bool,
    parameters: AnalysisParameters,
) -> dict[int, Sparkline | str]:
    """Return each patient's trend by id, or a few words on why there is none.

    Tracking would have to be fitted on the whole study, so the default calibration stands for it.
    """
    calibration = parameters.comparison.calibration
    # Whether the method is a device was judged on the whole study, and not on these patients.
    comparison = replace(
        parameters.comparison,
        calibration=DEFAULT_CALIBRATION if calibration == TRACKING else calibration,
        devices=(method,) if is_device else (),
        not_devices=() if is_device else (method,),
    )
    stays = stays_of(reading.study.patients.filter(pk__in=patient_ids))
    pairs = cached_pairs(stays, parameters.pairing, comparison.epochs)
    trends: dict[int, Sparkline | str] = {}
    for stay in stays:
        own = pairs[pairs.patient == stay.patient.label]
        try:
            trends[stay.patient.pk] = _trend(stay, own, method, comparison) or "nothing to draw"
        except InputError:  # the patient's own page names the file
            trends[stay.patient.pk] = "a stored file cannot be read"
    return trends


patient_trends.is_quick_even_if_large = True  # it reads one page of patients


def _trend(stay: Stay, pairs: Pairs, method: str, comparison: Comparison) -> Sparkline | None:
    timed = not np.isnan(pairs.time_s).any()
    if not timed:
        pairs = replace(pairs, time_s=np.arange(1.0, len(pairs) + 1))
    track = _continuous_track(stay, method, comparison.max_csai) if timed else None
    if track is None and method in pairs.estimates:
        is_poor = pairs.csai >= comparison.max_csai
        track = Track.of_pairs(pairs, np.where(is_poor, np.nan, pairs.estimates[method]))
    tracks = {method: track} if track else {}
    calibrated = calibrate_series(tracks, pairs, comparison, timed=timed)
    series = calibrated.methods.get(method)
    times_s = np.concatenate([pairs.time_s, series.raw.time_s if series else np.empty(0)])
    if timed and stay.parts:  # as on the patient's page, a stray point cannot squeeze the records
        times_s = np.array([stay.parts[0].start_s, stay.parts[-1].end_s])
    if not len(times_s):
        return None
    kept = not_excluded(pairs)
    return sparkline(
        series,
        (kept.time_s, kept.reference),
        (float(times_s.min()), float(times_s.max())),
        relative=calibrated.relative and series is not None,
    )


def _continuous_track(stay: Stay, method: str, max_csai: float) -> Track | None:
    """Read a method's values over time, or return None if it has them only at the references."""
    for series in stay.series:
        if series.method == method:
            return Track.of_series(*stored.read_series(storage.opener(series.folder)))
    for estimator in window_methods([method]):
        windows = timeline.joined_windows(stay, method)
        return window_track(estimator, windows, "co") if windows else None
    trend = timeline.joined_trend(stay, [method])
    return Track.of_trend(trend, method, max_csai) if method in trend.values else None
