"""The views of a study's alerts and of a patient's replay."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

from django.contrib import messages
from django.db import transaction
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse

from analysis.alerts.confirmation import Tally
from analysis.alerts.rules import CAUSAL_CALIBRATIONS, Rules
from analysis.core.wording import counted, listed
from analysis.estimators.registry import name_of
from analysis.report.blocks import Block, Section, Text
from analysis.report.render import blocks_html
from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.alerts.monitor_input import monitor_input, parts_with
from webapp.alerts.replay import replay_data
from webapp.alerts.rules import RulesForm, rules_of, set_rules
from webapp.alerts.summary import summary
from webapp.alerts.tallies import (
    drop_count,
    request_count,
    split_by_method,
    stored_tallies,
    tally_of,
)
from webapp.common.downloads import download_table
from webapp.stays.stay import Stay, stay_of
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
    stays, without_method = split_by_method(study, rules)
    tallies = stored_tallies(study, stays, rules)
    job = request_count(study) if len(tallies) < len(stays) else None
    blocks = [] if job else _blocks(stays, without_method, tallies, rules)
    csv_url = reverse("alerts-csv", args=[study.pk])
    context = {
        "study": study,
        "tab": "alerts",
        "form": form if request.method == "POST" else RulesForm(initial=asdict(rules)),
        "blocks": blocks_html(blocks, lambda table: f"{csv_url}?table={table}"),
        "job": job,
    }
    return render(request, "alerts/alerts.html", context)


def alerts_csv(request: RoutedRequest, study_id: int) -> HttpResponseBase:
    """Send one table. Scripts do not wait for jobs, so a missing tally is counted here."""
    study = fetch(request, Study, study_id)
    rules = rules_of(study)
    stays, without_method = split_by_method(study, rules)
    tallies = stored_tallies(study, stays, rules)
    for stay in stays:
        if stay.patient.pk not in tallies:
            tallies[stay.patient.pk] = tally_of(stay, rules)
    section = Section("alerts", "Alerts", _blocks(stays, without_method, tallies, rules))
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
        replay = replay_data(monitor_input(stay, rules), first_part.start_s)
    context = {
        "study": patient.study,
        "patient": patient,
        "rules": rules,
        "calibration": CAUSAL_CALIBRATIONS[rules.calibration],
        "limits": [(kind.label, words) for kind, words in rules.descriptions().items()],
        "replay": replay,
    }
    return render(request, "alerts/replay.html", context)


def _blocks(
    stays: Sequence[Stay],
    without_method: Sequence[Stay],
    tallies: Mapping[int, Tally],
    rules: Rules,
) -> list[Block]:
    """Return the summary's blocks, with a warning that names the patients who were left out."""
    needs = f"a waveform analysed with {name_of(rules.method)}"
    if not stays:
        return [Text(f"No patient has {needs}. Add one, or choose another method.", "warning")]
    blocks = summary(
        {stay.patient.label: tallies[stay.patient.pk] for stay in stays},
        [reverse("replay", args=[stay.patient.pk]) for stay in stays],
        rules,
    )
    if labels := [stay.patient.label for stay in without_method]:
        words = (
            f"Left out for lack of {needs}: {counted(len(labels), 'patient')}, {listed(labels)}."
        )
        blocks.insert(1, Text(words, "warning"))
    return blocks
