"""One patient's section of a report, and the table of their reference measurements."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from analysis.beats.abnormality import FINDINGS, Thresholds, criteria
from analysis.beats.episodes import Episodes
from analysis.beats.summary import commonest_reason
from analysis.beats.variability import Variability
from analysis.charts.case import case_figure
from analysis.charts.case_view import CaseView
from analysis.charts.details import method_details, window_track
from analysis.core.reference_kinds import SecondaryReference
from analysis.core.stay_clock import StayClock
from analysis.estimators.registry import name_of, window_methods
from analysis.evaluation.calibrated_series import Track, calibrate_series
from analysis.evaluation.cohort import BOLUS, NOT_SHARED, Cohort, Comparison
from analysis.evaluation.epochs import ONE_BY_ONE, Epochs
from analysis.evaluation.moving_average import Trend
from analysis.evaluation.pairs import Pairs
from analysis.evaluation.reference_window import CONTEXT
from analysis.pipeline import OpenAnalysis
from analysis.report.blocks import Block, Cell, Chart, Column, Section, Table, Text
from analysis.report.reference_rows import MOST_ROWS, epoch_note, listed_together


def trend_tracks(trend: Trend, max_csai: float) -> dict[str, Track]:
    """Return the tracks of mean pressure, pulse pressure, heart rate and cSAI, by name."""
    tracks = {name: Track.of_trend(trend, name, max_csai) for name in CONTEXT}
    return tracks | {"csai": Track(trend.time_s, trend.csai, trend.stretch)}


def unused_reasons(pairs: Pairs, comparison: Comparison) -> np.ndarray:
    """Return why each of one patient's references calibrates nothing, or a blank if it does.

    Only the first of the comparison's methods is considered.
    """
    methods: tuple[str, ...] = ()
    if comparison.methods and comparison.methods[0] in pairs.estimates:
        methods = (comparison.methods[0],)
    # A value that is averaged into its epoch is used, so each is judged by itself.
    each_alone = replace(comparison, calibration="none", methods=methods, epochs=ONE_BY_ONE)
    reasons = Cohort(pairs, each_alone).reasons()
    reasons[reasons == BOLUS] = ""
    if methods:
        blank = (reasons == NOT_SHARED) | ((reasons == "") & np.isnan(pairs.estimates[methods[0]]))
        reasons[blank] = f"{name_of(methods[0])} has no value then"
    return reasons


def case_section(
    analysis: OpenAnalysis,
    trend: Trend,
    pairs: Pairs,
    comparison: Comparison,
    *,
    breaths: Variability,
    secondary: Sequence[SecondaryReference],
    duration_s: float,
    clock: StayClock,
    thresholds: Thresholds,
    warnings: Sequence[str],
    simulated: bool,
) -> Section:
    """Return one patient's section: the case chart, the references and the flagged beats.

    `comparison` names the methods to draw.
    """
    tracks = {
        m: window_track(window_methods([m])[0], analysis.windows[m], "co")
        if m in analysis.windows
        else Track.of_trend(trend, m, comparison.max_csai)
        for m in comparison.methods
    }
    tally = analysis.store.tally
    why_flagged = partial(commonest_reason, tally, thresholds)
    series = calibrate_series(
        tracks, pairs, comparison, why_flagged=why_flagged, time_text=clock.text
    )
    reasons = unused_reasons(pairs, comparison)
    view = CaseView(
        start_s=0,
        end_s=max(duration_s, 1),
        calibrated_series=series,
        context=trend_tracks(trend, comparison.max_csai),
        details=list(method_details(analysis.windows, secondary)),
        findings=(analysis.episodes, breaths),
        pairs=pairs,
        reasons=reasons,
        max_csai=comparison.max_csai,
        clock=clock,
        zooms_itself=True,
        simulated=simulated,
    )
    blocks: list[Block] = [Text(warning, "warning") for warning in warnings]
    blocks += [Text(f"{name_of(m)} did not run: {why}.") for m, why in analysis.skipped.items()]
    blocks.append(
        Chart("case", "Cardiac output over time", case_figure(view), " ".join(series.notes))
    )
    if len(pairs):
        blocks.append(_references_table(pairs, reasons, comparison.epochs, clock))
    blocks.append(
        Table(
            "flags",
            f"Flagged beats: {tally.flagged:,} of {tally.total:,}",
            [Column("Reason"), Column("Beats", ",d")],
            [
                [words, tally.count(tally.flags & flag != 0)]
                for flag, words in (criteria(thresholds) | FINDINGS).items()
                if flag not in FINDINGS or np.any(tally.flags & flag)
            ],
            "A beat can have several reasons.",
        )
    )
    if len(analysis.episodes.finding):
        blocks.append(_findings_table(analysis.episodes))
    return Section("case", "Case", blocks)


def _references_table(pairs: Pairs, reasons: np.ndarray, epochs: Epochs, clock: StayClock) -> Table:
    groups = listed_together(pairs, reasons, epochs)
    note = epoch_note(pairs, epochs)
    if note and len(groups) > MOST_ROWS:
        note += f" The first {MOST_ROWS} of {len(groups):,} are listed. pairs.csv has every value."
        groups = groups[:MOST_ROWS]
    rows: list[list[Cell]] = []
    for group in groups:
        last = group[-1]
        flagged = None if np.isnan(pairs.csai[last]) else 100 * float(pairs.csai[last])
        mean = float(pairs.reference[group].mean())
        rows.append([clock.text(float(pairs.time_s[last])), mean, flagged, reasons[last] or "used"])
    columns = [
        Column("Time" if clock.start else "Time from the start"),
        Column("Output (L/min)", ".2f"),
        Column("Flagged beats (%)", ".0f"),
        Column("Use"),
    ]
    return Table("references", "Reference measurements", columns, rows, note)


def _findings_table(episodes: Episodes) -> Table:
    lengths_s = {
        name: (episodes.end_s - episodes.start_s)[episodes.finding == f]
        for f, name in FINDINGS.items()
    }
    return Table(
        "findings",
        "Signal problems",
        [Column("Finding"), Column("Episodes", ",d"), Column("In all (s)", ".0f")],
        [[name, len(each), float(each.sum())] for name, each in lengths_s.items() if len(each)],
        "An irregular rhythm is named, but is not artefact.",
    )
