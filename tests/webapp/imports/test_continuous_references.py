import numpy as np
import pytest

from analysis.evaluation.epochs import Epochs
from analysis.io.export import columns_csv
from analysis.io.tables.pair_table import pair_columns
from tests.synthetic import ejections, pulses, write, write_flow_record, write_record
from webapp.alerts.monitor_input import monitor_input
from webapp.alerts.rules import rules_of
from webapp.cohorts import frozen_analyses
from webapp.cohorts.exports import attributes_csv
from webapp.runs.models import PairedWindow
from webapp.stays.pairing import cached_pairs, secondary_references_of
from webapp.stays.stay import stay_of

STEP_UP = np.concatenate([pulses(120), pulses(120, systolic=140)])
"""Pulse pressure is 40 for two minutes, and then 60."""


def pairs_of(patient, **epochs):
    return cached_pairs([stay_of(patient)], "thesis", Epochs(**epochs))


@pytest.fixture
def monitored(ada, tmp_path):
    """A patient with a reference every 2 s: 4 L/min for two minutes, and then 6."""
    write_record(tmp_path / "in", "bed", STEP_UP)
    rows = "".join(f"{time_s},{4 if time_s <= 120 else 6}\n" for time_s in range(2, 241, 2))
    write(tmp_path / "in/co.csv", f"time_s,co\n{rows}")
    upload = ada.send(tmp_path / "in")
    ada.post("answer-upload", upload.pk, file="co.csv", continuous="on")  # or it reads as held
    ada.work()
    ada.confirm(upload)
    return ada.study.patients.get()


def test_a_flow_that_is_chosen_in_the_preview_becomes_the_reference(ada, tmp_path):
    flow = np.concatenate([ejections(120, 60), ejections(120, 80)])
    write_flow_record(tmp_path / "in", STEP_UP, flow)
    write(tmp_path / "in/co.csv", "time_s,co\n100,9\n")
    upload = ada.send(tmp_path / "in")
    assert "FLOW looks like a flow" in ada.text("upload", upload.pk)

    ada.post("answer-upload", upload.pk, file="loop.hea", flow="FLOW")
    ada.work()
    assert "co.csv is not: 1 value left out" in ada.text("upload", upload.pk)
    ada.confirm(upload)

    patient = ada.study.patients.get()
    pairs, strokes = pairs_of(patient), secondary_references_of(stay_of(patient))
    assert pairs.reference == pytest.approx([4.5, 4.5, 6, 6], rel=0.01)
    assert pairs.continuous.all()
    assert [point.value for point in strokes] == pytest.approx([60, 60, 80, 80], rel=0.01)
    assert all(point.continuous for point in strokes)
    assert all("means over 60 s" in why for why in pairs_of(patient, length_s=30).unused)


def test_one_window_is_stored_for_each_epoch_and_length(monitored):
    by_minute, whole = pairs_of(monitored), pairs_of(monitored, length_s=240)

    assert by_minute.context["pulse_pressure"] == pytest.approx([40] * 60 + [60] * 60, abs=0.7)
    assert whole.context["pulse_pressure"] == pytest.approx([50] * 120, abs=0.7)
    stored = PairedWindow.objects.filter(pairing="thesis").values_list("end_s", "length_s")
    assert sorted(stored) == [(60, 60), (120, 60), (180, 60), (240, 60), (240, 240)]


def test_the_case_page_and_the_alerts_take_one_mean_an_epoch(ada, monitored):
    page = ada.text("case", monitored.pk)
    boluses = monitor_input(stay_of(monitored), rules_of(ada.study)).boluses

    assert page.count("Mean of 30 values") == 4
    assert [bolus[:2] for bolus in boluses] == [(60, 4), (120, 4), (180, 6), (240, 6)]


def test_an_excluded_span_takes_out_all_of_the_epoch_that_it_touches(ada, monitored):
    monitored.exclusions.create(start_s=225, end_s=230, reason="flush", author=ada.user)

    pairs = pairs_of(monitored)

    assert pairs.time_s[pairs.unused != ""].tolist() == list(range(182, 241, 2))


def test_an_analysis_frozen_before_there_were_epochs_has_not_changed(ada, monitored):
    pairs = cached_pairs([stay_of(monitored)], "thesis")
    tables = columns_csv(pair_columns(pairs)), attributes_csv(pairs)
    value_by_value = frozen_analyses.digest_of_tables(*tables)
    frozen = ada.study.frozen.create(
        name="Old", version="0.2.0", simulated=False, digest=value_by_value
    )

    assert frozen_analyses.has_changed(frozen).value is False
    monitored.references.filter(time_s=2).update(co=4.5)
    assert frozen_analyses.has_changed(frozen).value is True
