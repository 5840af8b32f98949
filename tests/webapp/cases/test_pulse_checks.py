"""What a run is given to check the pulses with, and where its findings are said."""

from dataclasses import asdict

import numpy as np
import pytest

from analysis.beats.abnormality import Thresholds
from analysis.pipeline import open_analysis
from tests.synthetic import pulses, samples, write, write_record
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.cohorts.report_context import report_context
from webapp.common.digests import digest_of
from webapp.runs import execution
from webapp.runs.models import Run

ECG = np.where(np.arange(90 * 125) % 100 == 25, 1.0, 0.0)


@pytest.fixture
def with_ecg(tmp_path):
    write_record(tmp_path / "bed", "bed4", [("ABP", pulses(90)), ("II", ECG)])
    write(tmp_path / "bed/co.csv", "time_s,co\n80,4\n")
    return tmp_path / "bed"


def submit_options(ada, **changes):
    form = ada.get("run-study", ada.study.pk).context["form"]
    shown = {field.name: field.value() for field in form if field.value() not in (None, False)}
    assert ada.post("run-study", ada.study.pk, **shown | changes).status_code == 302
    assert ada.work() == []
    return Run.objects.latest("wanted_at")


def methods_text(ada):
    return " ".join(
        report_context(StudyReading(ada.study), AnalysisParameters.from_query({})).provenance
    )


def test_a_run_is_given_the_ecg_and_goes_on_when_that_is_lost(ada, with_ecg, monkeypatch):
    given = []

    def watching(recording, *arguments, **options):
        given.append({role: samples(signal) for role, signal in recording.others.items()})
        return open_analysis(recording, *arguments, **options)

    monkeypatch.setattr(execution, "open_analysis", watching)
    ada.add(with_ecg)
    first = Run.objects.get()
    assert not [path for path in ada.stored_files() if "ecg" in path.name]
    for path in ada.stored_files():
        if "uploads" in path.parts:
            path.unlink()
    second = submit_options(ada, end_of_systole="zero_slope")

    np.testing.assert_array_equal(given[0]["ecg"], ECG)
    assert given[1] == {}
    assert first.channels == {}
    assert second.beat_count == first.beat_count > 100
    assert "bed4 is analysed without its ECG" in second.warnings[0]


def test_a_run_of_0_2_0_claims_no_pulse_check_and_is_done_again(ada, with_ecg):
    ada.add(with_ecg)
    old = Run.objects.get()
    old.settings = {
        "thresholds": asdict(Thresholds()),
        "end_of_systole": "sqrt",
        "quality_index": "sai",
    }
    old.key = digest_of([old.methods, old.settings, [], {}, "0.2.0"])
    old.save()
    assert "balloon" not in methods_text(ada)

    assert submit_options(ada) != old
    assert "Beats were left out under an intra-aortic balloon pump" in methods_text(ada)

    assert submit_options(ada, keep_balloon_pump="on").parameters.keep_balloon_pump
    assert "balloon pump were kept" in methods_text(ada)


def test_a_finding_is_said_in_the_preview_the_patient_list_and_the_case_page(ada, tmp_path):
    write_record(tmp_path / "bed", "bed4", pulses(90, systolic=89))
    write(tmp_path / "bed/co.csv", "time_s,co\n80,4\n")
    upload = ada.send(tmp_path / "bed")
    preview = ada.client.get(upload.get_absolute_url()).text
    ada.confirm(upload)
    patient = ada.study.patients.get()
    patients, case = (ada.client.get(x.get_absolute_url()).text for x in (ada.study, patient))

    assert "shows a faint pulse in about" in preview
    assert patients.count("shows a faint pulse in") == case.count("shows a faint pulse in") == 1
    reason = "The commonest reason is: pulse pressure below 20 mmHg."
    assert reason in ada.chart(patient, at=80)["selected"]["text"]
    assert f"the method gave none. {reason}" in ada.chart(patient)["notes"][0]
