from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.stats import inter_rater
from statsmodels.stats.proportion import proportion_confint

from analysis.beats.abnormality import AbnormalityIndex, Flag, Thresholds
from analysis.beats.table import Beats
from analysis.grading.grades import (
    Grade,
    accuracy,
    cohen_kappa,
    consensus,
    fleiss_kappa,
    proportion,
)
from analysis.grading.segments import draw, read_segment
from analysis.grading.thresholds import CRITERIA, Sweep
from analysis.report.grading import Graded, grading_blocks
from analysis.report.render import blocks_html

LIMITS = Thresholds()


def beats_of(count=30, limits=LIMITS, **given):
    """One a second from 0.5 s, flagged by the real index."""
    usual = {"systolic": 120, "diastolic": 80, "mean": 95, "period_s": 1, "noise": -5}
    columns = {name: np.zeros(count) + value for name, value in (usual | given).items()}
    unread = ("pressure_sd", "systole_sqrt_s", "systole_zero_slope_s", "systole_s", "systolic_area")
    return Beats(
        onset_s=0.5 + np.cumsum(columns["period_s"]) - columns["period_s"],
        flags=AbnormalityIndex(limits).flag(**columns),
        stretch=np.zeros(count, dtype=np.int64),
        **columns,
        **dict.fromkeys(unread, np.zeros(count)),
    )


@pytest.mark.parametrize(
    ("strict", "n", "published"),
    [(True, 193, [1, 0.91, 0.73, 1]), (False, 246, [0.90, 0.86, 0.63, 0.97])],
)
def test_the_counts_of_the_papers_table_4_give_its_table_5(strict, n, published):
    counts = [14, 13, 9, 37, 142, 26, 5, 0]
    flagged, grades = np.repeat([True] * 4 + [False] * 4, counts), np.repeat([*Grade] * 2, counts)

    found, *estimates = accuracy(flagged, grades, strict=strict)

    assert (found, [round(estimate.value, 2) for estimate in estimates]) == (n, published)


@given(st.lists(st.booleans(), min_size=1))
def test_intervals_are_those_of_statsmodels(hits):
    expected = proportion_confint(sum(hits), len(hits), method="wilson")

    assert proportion(np.array(hits))[1:] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("levels", [2, 4])
@pytest.mark.parametrize("seed", range(3))
def test_kappas_are_those_of_statsmodels(levels, seed):
    rng = np.random.default_rng(seed)
    truth = rng.binomial(levels - 1, 0.3, size=(120, 1))
    ratings = np.where(rng.random((120, 3)) < 0.7, truth, rng.integers(levels, size=(120, 3)))
    cohen = inter_rater.cohens_kappa(inter_rater.to_table(ratings[:, :2])[0], wt="linear")

    assert cohen_kappa(ratings[:, 0], ratings[:, 1], levels) == pytest.approx(
        (cohen.kappa, cohen.kappa_low, cohen.kappa_upp)
    )
    assert fleiss_kappa(ratings) == pytest.approx(
        inter_rater.fleiss_kappa(inter_rater.aggregate_raters(ratings)[0])
    )


def test_what_the_grades_cannot_tell_has_no_value():
    alike, mixed = np.zeros(9, dtype=np.int64), np.arange(9) % 2

    assert accuracy(alike == 1, alike + 1, strict=False).sensitivity == (None, None, None)
    assert cohen_kappa(alike, alike, 2) == (None, None, None)
    assert cohen_kappa(mixed, mixed, 2) == (pytest.approx(1), None, None)
    assert fleiss_kappa(np.zeros((9, 3), dtype=bool)) is None


@pytest.mark.parametrize(
    ("grades", "expected"),
    [
        ([], None),
        ([4], 4),
        ([1, 2], 2),
        ([3, 4], 3),
        ([2, 3], None),
        ([1, 4], None),
        ([1, 4, 4], 4),
    ],
)
def test_the_consensus(grades, expected):
    assert consensus(grades) == expected


def test_every_slot_is_as_likely_as_any_other_and_comes_once():
    slots = [np.array([7]), np.array([], dtype=np.int64), np.array([0, 1, 5])]
    firsts = Counter(next(draw(slots, 1, seed)) for seed in range(2000))

    assert sorted(draw(slots, 99, 0)) == sorted(firsts) == [(0, 7), (2, 0), (2, 1), (2, 5)]
    assert all(abs(count - 500) < 80 for count in firsts.values())  # 4 SD


@pytest.mark.parametrize(("beat", "flagged"), [(8, False), (9, True), (19, True), (20, False)])
def test_a_segment_is_judged_by_every_beat_that_shows_in_it(beat, flagged):
    beats = beats_of(noise=np.where(np.arange(30) == beat, -50, -5))

    assert read_segment(beats, 10).flagged("sai") == flagged


@pytest.mark.parametrize(("count", "flagged"), [(0, True), (14, True), (15, False)])
def test_a_segment_mostly_without_beats_counts_as_flagged(count, flagged):
    assert read_segment(beats_of(count), 10).flagged("sai") == flagged


def test_each_index_is_read_whichever_gated_the_run():
    beats = beats_of(noise=-50)
    rhythm = np.full(30, Flag.IRREGULAR_RHYTHM)
    gated = replace(beats, flags=beats.flags * 0, sai_flags=beats.flags, findings=rhythm)

    assert read_segment(gated, 10).flags == {"sai": Flag.NOISE, "adaptive": 0}


@pytest.mark.parametrize("name", CRITERIA)
def test_moving_a_threshold_gives_what_the_index_gives_when_run_with_it(name):
    rng = np.random.default_rng(1)
    usual = {"systolic": 120, "diastolic": 80, "mean": 95, "period_s": 0.8, "noise": -9}
    wild = {
        column: value * np.where(rng.random(3000) < 0.03, rng.lognormal(0, 0.9, 3000), 1)
        for column, value in usual.items()
    }
    lax = Thresholds(max_systolic_change=400, max_diastolic_change=400, max_period_change_s=5)
    limits = replace(lax, min_pulse_pressure=-400, min_mean=10, max_mean=600)
    limits = replace(limits, **{name: getattr(LIMITS, name)})

    def readings(limits):
        beats = beats_of(3000, limits, **wild)
        return [read_segment(beats, start_s) for start_s in range(0, 2000, 10)]

    sweep = Sweep(readings(limits), limits)
    moved = {f: readings(replace(limits, **{name: getattr(limits, name) * f})) for f in (0.5, 1.5)}
    verdicts = {f: [reading.flagged("sai") for reading in found] for f, found in moved.items()}

    assert verdicts[0.5] != verdicts[1.5]
    assert {f: sweep.segments_flagged(name, f).tolist() for f in verdicts} == verdicts


def test_the_slope_for_evenly_spread_pulse_pressures():
    # Even from 0 to 50 mmHg, the share under 20 × factor is 0.4 × factor.
    beats = beats_of(1100, systolic=80 + np.linspace(0, 50, 1100))
    sweep = Sweep([read_segment(beats, start_s) for start_s in range(0, 1100, 10)], LIMITS)

    assert sweep.beats_flagged("min_pulse_pressure") == pytest.approx(0.4, abs=0.005)
    assert sweep.slope("min_pulse_pressure") == pytest.approx(0.4, abs=0.01)
    assert not sweep.segments_flagged("min_pulse_pressure", None).any()


@settings(max_examples=20)
@given(
    st.lists(
        st.tuples(st.integers(0, 3), st.dictionaries(st.sampled_from("abc"), st.integers(1, 4))),
        max_size=6,
    )
)
def test_any_grades_give_a_report_without_nan(given):
    kinds = [beats_of(0), beats_of(), beats_of(noise=-50), beats_of(mean=10)]
    where = {"number": 1, "patient": "p", "record": "r", "start_s": 10, "link": "/"}
    segments = [Graded(**where, reading=read_segment(kinds[k], 10), grades=g) for k, g in given]

    assert ">nan" not in blocks_html(grading_blocks(segments, LIMITS))
