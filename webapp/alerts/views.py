"""The views of a study's alerts and of a patient's replay."""

from dataclasses import asdict

from django.contrib import messages
from django.db import transaction
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render

from analysis.alerts.rules import CAUSAL_CALIBRATIONS, Rules
from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.alerts.monitor_input import monitor_input, parts_with
from webapp.alerts.replay import replay_data
from webapp.alerts.results import alerts_html, alerts_section
from webapp.alerts.rules import RulesForm, rules_of, set_rules
from webapp.alerts.tallies import (
    drop_count,
    last_counted_at,
    request_count,
)
from webapp.common.downloads import download_table
from webapp.stays.stay import stay_of
from webapp.studies.access import fetch
from webapp.studies.conflicts import lock_row
from webapp.studies.models import Patient, Study


def alerts_page(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Show the study's alerts, or queue the job that counts them. On POST, save the rules."""
    study = fetch(request, Study, study_id)
    if request.method == "POST":
        with transaction.atomic():
            form = RulesForm(request.POST, initial=asdict(rules_of(lock_row(study))))
            if form.is_valid():
                set_rules(signed_in(request), study, Rules(**form.cleaned_data))
                drop_count(study)
                messages.info(request, "The alert rules are saved.")
                return redirect("alerts", study.pk)
    rules = rules_of(study)
    outcome = alerts_html.ask(study, rules, last_counted_at(study))
    job = outcome.job or (request_count(study) if outcome.value is None else None)
    context = {
        "study": study,
        "tab": "alerts",
        "form": form if request.method == "POST" else RulesForm(initial=asdict(rules)),
        "blocks": outcome.value,
        "outcome": outcome,
        "job": job,
    }
    return render(request, "alerts/alerts.html", context)


def alerts_csv(request: RoutedRequest, study_id: int) -> HttpResponseBase:
    """Send one table. Scripts do not wait for jobs, so a missing tally is counted for it."""
    study = fetch(request, Study, study_id)
    section = alerts_section.wait(study, rules_of(study))
    table_id = request.GET.get("table", "alerts")
    return download_table(section, table_id, study.name, simulated=study.simulated)


def replay_page(request: RoutedRequest, patient_id: int) -> HttpResponse:
    """Show a patient's stay as a bedside monitor would have shown it, with its alerts."""
    patient = fetch(request, Patient, patient_id)
    stay = stay_of(patient)
    rules = rules_of(patient.study)
    parts = parts_with(stay, rules.method)
    replay = None
    if parts:
        first_part, _ = parts[0]
        replay = replay_data(monitor_input(stay, rules), first_part.start_s, patient.clock)
    context = {
        "study": patient.study,
        "patient": patient,
        "rules": rules,
        "calibration": CAUSAL_CALIBRATIONS[rules.calibration],
        "limits": [(kind.label, words) for kind, words in rules.descriptions().items()],
        "replay": replay,
    }
    return render(request, "alerts/replay.html", context)
