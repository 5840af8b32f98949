import re

import numpy as np
import plotly.graph_objects as go
import pytest
from django.test import Client

from tests.synthetic import pulses, write, write_record
from tests.webapp.cases.test_channels import bedside  # noqa: F401
from tests.webapp.reviews.test_links import share
from webapp.reviews.comments import add_comment
from webapp.reviews.models import Review


def titles(chart):
    """The panels of a chart from the top down. Plotly checks the figure on the way."""
    axes = sorted(go.Figure(chart["figure"]).select_yaxes(), key=lambda axis: -axis.domain[0])
    return [axis.title.text.replace("<br>", " ") for axis in axes]


def labels(chart):
    return [note["text"] for note in chart["figure"]["layout"]["annotations"]]


def test_trends_lead_from_afar_and_the_chosen_channels_close_up(ada, bedside):  # noqa: F811
    close = {"start": 20, "end": 32}
    change = "Change from baseline (%, not L/min)"

    assert titles(ada.chart(bedside)) == [
        *(change, "ABP (mmHg)", "CVP (cmH2O)", "Heart rate (/min)", "Flagged beats (%)")
    ]
    assert titles(ada.chart(bedside, **close)) == ["II (mV)", "ABP (mmHg)", "CVP (cmH2O)", change]
    chosen = ada.chart(bedside, channels=["CO2", "unknown", "II"], **close)
    assert titles(chosen) == ["CO2 (mmHg)", "II (mV)", change]
    assert chosen["range"] == "day 1, 10:00:20 to 10:00:32"
    assert "Pulse pressure (mmHg)" in titles(ada.chart(bedside, trends="pulse_pressure"))

    band = next(t for t in ada.chart(bedside)["figure"]["data"] if t["name"] == "CVP")
    time_s = np.array(band["x"], float)
    assert np.nanmax(np.diff(time_s)) < 1, "no piece of the band crosses the gap of 30 s"


def test_the_viewer_jumps_to_what_comes_next_and_to_typed_times(ada, patient):
    patient.events.create(start_s=400, label="<b>500 mL</b>")

    first = ada.chart(patient, jump="next", to="reference")
    place = {name: first[name] for name in ("start", "end", "at")}
    assert place == {"start": 25, "end": 115, "at": 100}
    assert "Used. It is paired with the shaded minute. 0% of its" in first["selected"]["text"]
    assert ada.chart(patient, jump="next", to="reference", **place)["at"] == 800
    nothing = ada.chart(patient, jump="previous", to="reference", **place)
    assert (nothing["notes"][0], nothing["at"]) == ("There is no earlier reference.", 100)

    event = ada.chart(patient, jump="next", to="event", overview=1, **place)
    assert (event["at"], labels(event)) == (400, ["&lt;b&gt;500 mL&lt;/b&gt;"])
    assert [mark["start"] for mark in event["overview"]["events"]] == [400]
    assert 195 < ada.chart(patient, jump="next", to="finding")["at"] < 205

    typed = ada.chart(patient, go="5 min", start=0, end=20)
    assert (typed["start"], typed["end"]) == (290, 310)
    assert ada.get("case-chart", patient.pk, go="3 d").status_code == 400


def test_pressure_and_heart_rate_stay_when_every_beat_is_flagged(ada, tmp_path):
    write_record(tmp_path / "bed", "faint", pulses(150, systolic=89))
    ada.add(tmp_path / "bed")

    chart = ada.chart(ada.study.patients.get())

    assert {"ABP (mmHg)", "Heart rate (/min)"} < set(titles(chart))
    (rate,) = (t for t in chart["figure"]["data"] if t["name"].startswith("Rate of flagged"))
    assert np.nanmedian(np.array(rate["y"], float)) == pytest.approx(75)


def test_a_value_between_two_gaps_is_a_dot_since_a_line_would_not_show(ada, tmp_path):
    mmhg = pulses(400)
    mmhg[200 * 125 : 240 * 125] = mmhg[258 * 125 : 300 * 125] = np.nan
    ada.add(write_record(tmp_path, "bed", mmhg).parent)

    chart = ada.chart(ada.study.patients.get())

    traces = {trace["name"]: trace for trace in chart["figure"]["data"]}
    line, dots = traces["Heart rate"], traces["Heart rate, lone values"]
    (at_s,) = np.array(dots["x"]) * chart["figure"]["layout"]["meta"]["unit_s"]
    assert (240 < at_s < 258, dots["y"]) == (True, [75])
    assert (dots["yaxis"], dots["legendgroup"]) == (line["yaxis"], line["legendgroup"])


def test_a_patient_with_no_pairs_is_not_shown_in_the_plot_of_others(ada, tmp_path):
    rows = [f"{p},{t},{4 + t % 7},{3 + t % 5}" for p in "ab" for t in (601, 1202, 1803, 2404)]
    ada.add(
        write(tmp_path / "p.csv", "\n".join(["patient,time_s,reference,mine", *rows, "c,60,4,4"]))
    )
    a, _, c = ada.study.patients.all()

    assert "Bland-Altman plot: " in ada.text("case-in-cohort", a.pk, calibration="latest")
    alone = ada.text("case-in-cohort", c.pk, calibration="latest")
    assert "has no pair that can be scored" in alone
    assert "data-figure" not in alone


def test_a_link_shows_only_the_saved_channels_and_an_older_one_only_the_pressure(ada, bedside):  # noqa: F811
    for start_s, label in ((25, "Inside"), (200, "Outside")):
        bedside.events.create(start_s=start_s, label=label)
    view = {"start": 20, "end": 32, "channels": ["ABP", "II"]}
    ada.post("case-reviews", bedside.pk, query=view, title="An ectopic?")
    review = Review.objects.get()
    add_comment(ada.user, review, "Here", start_s=21, end_s=21)
    link, visitor = share(ada, review), Client()
    greedy = {"channels": ["ABP", "II", "CVP"], "overview": 1, "start": 0, "end": 300}

    def shown():
        chart = visitor.get(f"{link}chart/", greedy)
        return titles(chart.json())[:-1], chart.text + visitor.get(link).text

    channels, text = shown()
    assert channels == ["ABP (mmHg)", "II (mV)"]
    assert set(re.findall(r"Inside|Outside|CVP|10:00:21", text)) == {"Inside", "10:00:21"}
    times_s, _, _ = visitor.get(f"{link}chart/", greedy).json()["overview"]["band"]
    assert (min(times_s), max(times_s)) == (20, 32)

    del review.shown["channels"], review.shown["events"]  # as 0.2.0 stored it
    review.save()
    channels, text = shown()
    assert channels == ["ABP (mmHg)"]
    assert not re.search(r"Inside|Outside|CVP|10:00:", text)
    assert "CVP (cmH2O)" in titles(ada.get("review-chart", review.pk, channels="CVP").json())


def test_a_jump_near_the_start_shows_no_time_from_before_the_record(ada, tmp_path):
    mmhg = pulses(150)
    mmhg[2 * 125 : 5 * 125] = 310
    write_record(tmp_path / "bed", "bed", mmhg)
    write(tmp_path / "bed/co.csv", "time_s,co\n20,4\n65,4\n145,4\n")
    ada.add(tmp_path / "bed")
    patient = ada.study.patients.get()

    def span_s(**query):
        chart = ada.chart(patient, **query)
        return chart["start"], chart["end"]

    assert span_s(jump="next", to="flag") == pytest.approx((0, 16))
    assert (span_s(at=65), span_s(at=145)) == ((0, 80), (70, 150))
    assert span_s(at=20) == (-40, 35), "all of the paired minute is shown"


def test_the_first_reference_says_why_it_has_no_estimate_and_its_beats_have_outputs(ada, patient):
    first = ada.chart(patient, methods="windkessel", at=100, start=88, end=100)
    second = ada.chart(patient, methods="windkessel", at=800, start=788, end=800)

    def early_beats(chart):
        return [t["y"] for t in chart["figure"]["data"] if "hindsight, one beat" in t["name"]]

    assert first["selected"]["text"].endswith("It only calibrates Windkessel, and is not scored.")
    assert "only calibrates" not in second["selected"]["text"]
    (outputs,) = early_beats(first)
    assert [y for y in outputs if y is not None][:10] == pytest.approx([4] * 10, abs=0.05)
    assert early_beats(second) == []
