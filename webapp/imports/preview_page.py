"""An upload's preview, arranged for its page."""

from typing import Any

from django.core.paginator import Paginator

from analysis.charts.preview import glimpse_chart, timeline_chart
from analysis.core.channels import ROLES
from analysis.core.recording import Reference
from analysis.core.stay_clock import StayClock
from analysis.io.format_detection import FILE_KINDS
from analysis.report.blocks import Chart
from analysis.report.render import blocks_html
from webapp.imports.answer_form import AnswerForm
from webapp.imports.remarks import is_note
from webapp.records.models import Upload
from webapp.records.shapes import FilePreview, PatientPreview

_FILES_A_PAGE = 8
_MOST_PATIENTS = 2000
_MOST_EVENTS = 200


def preview_context(upload: Upload, page_number: str | None) -> dict[str, Any]:
    """Return the template context for one page of the upload's preview.

    Files that need the user's attention come first.
    """
    preview = upload.last_preview
    assert preview is not None  # the upload is at its preview
    patients = {patient["label"]: patient for patient in preview["patients"]}
    entries = sorted(
        preview["entries"],
        key=lambda e: (
            not e["question"],
            not e["problem"],
            not _warnings(e),
            e["kind"] != "record",
        ),
    )
    page = Paginator(entries, _FILES_A_PAGE).get_page(page_number)
    troubled = [entry["name"] for entry in entries if entry["problem"]]
    return {
        "patients": preview["patients"][:_MOST_PATIENTS],
        "patient_count": len(patients),
        "has_events": any(patient.get("event_count") for patient in patients.values()),
        "troubled": troubled,
        "repeated": preview["repeated"],
        "warnings": [remark for remark in preview["notes"] if not is_note(remark)],
        "notes": list(filter(is_note, preview["notes"])),
        "warned": [entry["name"] for entry in entries if _warnings(entry)],
        "page": page,
        "files": [_file_context(upload, entry, patients) for entry in page],
    }


def _warnings(entry: FilePreview) -> list[str]:
    """Return the remarks on a file that are more than notes."""
    return [remark for remark in entry["warnings"] if not is_note(remark)]


def _events_shown(
    entry: FilePreview, patients: dict[str, PatientPreview]
) -> list[tuple[str, str, str]]:
    """Return the first new events of a table's patients, each as patient, time and label."""
    if entry["kind"] != "events" or entry["problem"]:
        return []
    return [
        (label, *event)
        for label in dict.fromkeys(entry["patients"])
        if label in patients
        for event in patients[label].get("events", [])
    ][:_MOST_EVENTS]


def _file_context(
    upload: Upload, entry: FilePreview, patients: dict[str, PatientPreview]
) -> dict[str, Any]:
    survey = entry["survey"]
    charts = []
    patient = patients.get(entry["patients"][0]) if len(entry["patients"]) == 1 else None
    if survey and survey["glimpse"]:
        figure = glimpse_chart(
            survey["glimpse_s"], survey["glimpse"], calibrated=survey["calibrated"]
        )
        charts.append(
            Chart(
                f"glimpse-{entry['number']}", "A few seconds of the pressure", figure, width="half"
            )
        )
    has_timeline = patient and entry["kind"] != "events" and (survey or not patient["records"])
    if patient and patient["spans"] and has_timeline:
        spans = [
            (span["offset_s"], span["offset_s"] + span["duration_s"]) for span in patient["spans"]
        ]
        references = [
            Reference(point["time_s"], point["co"], point["excluded"])
            for point in patient["references"]
            if point["time_s"] is not None and point["co"] is not None
        ]
        figure = timeline_chart(spans, patient["gaps_s"], references)
        title = "Reference points, with the waveform shaded"
        charts.append(Chart(f"timeline-{entry['number']}", title, figure, width="half"))
    form = AnswerForm(entry, upload.answers.get(entry["name"], {}))
    channels = survey["channels"] if survey else []
    has_flow = any(channel["role"] == "flow" for channel in channels)
    tracks = survey.get("tracks", []) if survey else []
    has_track = any(track["use"] == "reference" for track in tracks)
    has_points = has_flow or has_track or entry["kind"] in ("reference", "numerics")
    return {
        **entry,
        "warnings": _warnings(entry),
        "notes": list(filter(is_note, entry["warnings"])),
        "kind_name": FILE_KINDS[entry["kind"]],
        "channels": [{**channel, "role": ROLES.get(channel["role"], "")} for channel in channels],
        "tracks": tracks,
        "points": patient["references"] if patient and has_points else [],
        "clock": StayClock.started_at(patient.get("started_at", "") if patient else ""),
        "events": _events_shown(entry, patients),
        "charts": blocks_html(charts) if charts else "",
        "asked": form[form.asked] if form.asked in form.fields else None,
        "fields": [field for field in form if field.name != form.asked],
    }
