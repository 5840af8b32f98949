import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsebench
from analysis.alerts.confirmation import Verdict, check_alerts, tally
from analysis.alerts.measurements import Bolus
from analysis.alerts.monitor import Alert, Monitor, Readings, alerts_in, whole_stay
from analysis.alerts.readings import MonitorBeats, Status
from analysis.alerts.rules import CAUSAL_CALIBRATIONS, AlertKind, Rules
from analysis.beats.abnormality import Flag
from analysis.core.errors import InputError
from benchmarks.accuracy import pressure

LEVELS_ONLY = Rules(change_percent=None)
FIVE_AT_100 = [Bolus(100, 5.0, 100.0)]


def strokes(*steps, flagged=(), missing=()):
    """A beat a second. Each step is (seconds, value), and each span is (first, stop) in seconds."""
    value = np.concatenate([np.full(seconds, float(level)) for seconds, level in steps])
    onset_s = np.arange(float(len(value)))
    flags, kept = np.zeros(len(value), dtype=np.int64), np.ones(len(value), dtype=bool)
    for span in flagged:
        flags[slice(*span)] = Flag.NOISE
    for span in missing:
        kept[slice(*span)] = False
    return MonitorBeats(*(c[kept] for c in (onset_s, onset_s + 1, flags, np.cumsum(~kept), value)))


def shown(given, boluses=FIVE_AT_100, rules=LEVELS_ONLY, **more):
    return whole_stay(given, boluses, rules, end_s=given.end_s[-1], **more)


def test_a_low_output_alerts_once_it_has_lasted_and_ends_once_it_is_back():
    # The minute's mean is 2.5 L/min times the share of it after 600 s, under 5. That is first
    # under 4 at 630 s. Two minutes later is 750 s, shown at 760 s. On the way back it is first
    # over 4.2 at 1,250 s, and a minute later is shown at 1,320 s.
    found = alerts_in(shown(strokes((600, 100), (600, 50), (600, 100))))

    assert found == [Alert(760, AlertKind.LOW, 1320, 2.5)]


def test_a_high_output_still_stands_at_the_end():
    assert alerts_in(shown(strokes((600, 100), (600, 200)))) == [
        Alert(770, AlertKind.HIGH, None, 10)
    ]


def test_a_dip_shorter_than_the_rule_raises_nothing():
    assert alerts_in(shown(strokes((600, 100), (100, 50), (600, 100)))) == []


def test_an_output_that_hovers_at_the_limit_raises_one_alert():
    assert len(alerts_in(shown(strokes((600, 100), *[(300, 78), (300, 82)] * 4)))) == 1


@pytest.mark.parametrize(
    ("beats", "excluded", "status"),
    [
        ({"flagged": [(590, 1200)]}, [], Status.POOR_SIGNAL),
        ({"missing": [(590, 1200)]}, [], Status.NO_BEATS),
        ({}, [(590, 1200)], Status.EXCLUDED),
    ],
)
def test_alerts_are_held_back(beats, excluded, status):
    given = strokes((600, 100), (600, 50), (600, 100), **beats)

    readings = shown(given, rules=Rules(), excluded=excluded)

    assert alerts_in(readings) == []
    assert readings.status[readings.time_s == 900] == [status]
    assert np.isnan(readings.co[readings.time_s == 900])


@pytest.mark.parametrize(
    ("missing", "flagged", "status"),
    [
        ((540, 555), (570, 578), Status.GOOD),  # 8/45 + 37/45 * 15/60 = 0.383
        ((540, 555), (570, 580), Status.POOR_SIGNAL),  # 10/45 + 35/45 * 15/60 = 0.417
        ((577, 700), (0, 0), Status.GOOD),  # 23/60
        ((575, 700), (0, 0), Status.POOR_SIGNAL),  # 25/60
    ],
)
def test_time_with_no_beat_counts_as_flagged(missing, flagged, status):
    readings = shown(strokes((900, 100), missing=[missing], flagged=[flagged]))

    (minute_to_600_s,) = np.flatnonzero(readings.time_s == 610)
    assert readings.status[minute_to_600_s] == status
    assert np.isnan(readings.co[minute_to_600_s]) == (status != Status.GOOD)


def test_a_minute_across_time_zero_is_a_whole_minute():
    given = strokes((900, 100), missing=[(550, 565)])
    earlier = given._replace(onset_s=given.onset_s - 590, end_s=given.end_s - 590)

    readings = shown(earlier)

    assert readings.status[readings.time_s == 20] == [Status.GOOD]  # 15 s of 60 have no beat


@pytest.mark.parametrize(("lost_s", "count"), [(120, 1), (900, 2)])
def test_an_alert_outlasts_a_flush_but_not_a_long_loss_of_signal(lost_s, count):
    given = strokes((600, 100), (3000, 50), missing=[(1000, 1000 + lost_s)])

    assert len(alerts_in(shown(given))) == count


@pytest.mark.parametrize(("to", "kind"), [(70, AlertKind.FALLING), (130, AlertKind.RISING)])
def test_a_fast_change_needs_no_calibration_and_a_slow_one_is_none(to, kind):
    slowly = [(60, level) for level in np.linspace(100, to, 60)]

    fast = alerts_in(shown(strokes((600, 100), (3000, to)), [], Rules()))

    assert [(alert.kind, alert.co) for alert in fast] == [(kind, None)]
    assert alerts_in(shown(strokes((600, 100), *slowly), [], Rules())) == []


@pytest.mark.parametrize("calibration", ["latest", "tracking"])
def test_a_new_calibration_is_not_a_fast_change(calibration):
    boluses = [Bolus(100, 7.5, 100.0), Bolus(1000, 4.2, 100.0), Bolus(1400, 4.2, 100.0)]

    readings = shown(strokes((2400, 100)), boluses, Rules(calibration=calibration))

    assert readings.co[-1] < 0.7 * readings.co[50]
    assert alerts_in(readings) == []


def test_each_bolus_of_a_set_counts_from_when_it_was_given():
    boluses = [Bolus(100, 4.0, 100.0), Bolus(200, 6.0, 100.0), Bolus(300, 9.0)]

    readings = shown(strokes((600, 100)), boluses, Rules(calibration="first"))

    at = dict(zip(readings.time_s, readings.co, strict=True))
    np.testing.assert_allclose([at[110], at[120], at[210], at[220], at[500]], [np.nan, 4, 4, 5, 5])


@pytest.mark.parametrize(
    ("later", "low", "falling"),
    [
        ([Bolus(2000, 3.9)], Verdict.CONFIRMED, Verdict.CONFIRMED),
        ([Bolus(2000, 4.25)], Verdict.NOT_CONFIRMED, Verdict.CONFIRMED),
        ([Bolus(2000, 3.9), Bolus(2060, 5.1)], Verdict.NOT_CONFIRMED, Verdict.NOT_CONFIRMED),
        ([Bolus(2000, 5.0), Bolus(4000, 3.0)], Verdict.NOT_CONFIRMED, Verdict.NOT_CONFIRMED),
        ([Bolus(9000, 3.0)], Verdict.UNCHECKED, Verdict.UNCHECKED),
        ([], Verdict.UNCHECKED, Verdict.UNCHECKED),
    ],
)
def test_the_next_measurement_checks_an_alert(later, low, falling):
    boluses = FIVE_AT_100 + later
    readings = shown(strokes((600, 100), (1200, 50)), boluses, Rules())

    verdicts = {
        alert.kind: verdict for alert, verdict, _ in check_alerts(readings, boluses, Rules())
    }

    assert verdicts == {AlertKind.LOW: low, AlertKind.FALLING: falling}
    counts, watched_s, calibrated_s = tally(readings, boluses, Rules())
    assert (counts[AlertKind.LOW][low], np.sum(counts)) == (1, 2)
    assert (watched_s, calibrated_s) == (1770, 1690)  # from 30 s and from 110 s, to 1,790 s


@pytest.mark.parametrize(
    "wrong",
    [
        {"calibration": "best_fit"},
        {"low": 9.0},
        {"high": float("nan")},
        {"change_percent": 0},
        {"lasting_min": -1},
        {"lasting_min": 15},
    ],
)
def test_rules_that_cannot_work_are_refused(wrong):
    with pytest.raises(InputError):
        Rules(**wrong)


@settings(max_examples=25)
@given(seed=st.integers(0, 999), calibration=st.sampled_from(list(CAUSAL_CALIBRATIONS)))
def test_a_monitor_fed_in_any_pieces_shows_what_the_batch_does(seed, calibration):
    rng = np.random.default_rng(seed)
    spans = [(first, first + rng.integers(1, 1500)) for first in rng.integers(500, 9000, 3)]
    levels = [(500, level) for level in rng.uniform(40, 200, 24)]
    given = strokes(*levels, flagged=spans[:1], missing=spans[1:2])
    boluses = [Bolus(t, rng.uniform(3, 7), 100.0) for t in np.sort(rng.uniform(0, 4000, 8))]
    rules = Rules(calibration=calibration)

    monitor, pieces, fed_s = Monitor(rules, spans[2:]), [], -1
    for now_s in [*np.sort(rng.uniform(0, 12_000, 40)), 12_000]:
        new = slice(*np.searchsorted(given.end_s, [fed_s, now_s], side="right"))
        due = [bolus for bolus in boluses if fed_s < bolus.time_s <= now_s]
        pieces.append(monitor.advance(now_s, given.only(new), due))
        fed_s = now_s

    batch = shown(given, boluses, rules, excluded=spans[2:])
    assert alerts_in(batch)
    np.testing.assert_equal(Readings.join(pieces)[2:], batch[2:])
    np.testing.assert_allclose(Readings.join(pieces)[:2], batch[:2], rtol=1e-9)


@pytest.mark.parametrize(
    ("method", "calibration", "index"),
    [("windkessel", "previous", "sai"), ("modelflow", "tracking", "adaptive")],
)
def test_a_monitor_that_has_only_the_samples_so_far_raises_the_batchs_alerts(
    data, method, calibration, index
):
    # The pressure of this record rises and then collapses between 2,200 and 3,500 s.
    mmhg = pressure("mimic/055")[0][2000 * 125 : 3800 * 125].copy()
    mmhg[900 * 125 : 960 * 125], mmhg[1500 * 125 : 1503 * 125] = 0, np.nan
    references = {95.0: 5.0, 170.0: 5.6, 1302.0: 3.1}
    rules = Rules(calibration=calibration, lasting_min=0.5, change_percent=10, low=4.8, high=5.6)

    def known_at(now_s):
        found = pulsebench.analyze(
            mmhg[: round(now_s * 125)], 125, methods=[method], age=60, sex="M", quality_index=index
        )
        times_s = [t for t in references if t <= now_s - 10]
        values = pulsebench.pair(found, times_s)[method]
        boluses = [Bolus(t, references[t], x) for t, x in zip(times_s, values, strict=True)]
        return MonitorBeats.of(found.beats, found.estimates[method]), boluses

    monitor, pieces, fed_s = Monitor(rules), [], -1
    for now_s in [*np.arange(20, 1800, 70.0), 1800]:
        given, boluses = known_at(now_s)
        new = slice(*np.searchsorted(given.end_s, [fed_s, now_s - 10 + 1e-6]))
        due = [bolus for bolus in boluses if bolus.time_s > fed_s]
        pieces.append(monitor.advance(now_s, given.only(new), due))
        fed_s = now_s - 10 + 1e-6

    batch = whole_stay(*known_at(1800), rules, end_s=1800)
    assert len({alert.kind for alert in alerts_in(batch)}) >= 3
    np.testing.assert_equal(Readings.join(pieces)[2:], batch[2:])
    np.testing.assert_allclose(Readings.join(pieces)[:2], batch[:2], rtol=1e-9)
