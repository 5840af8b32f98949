from dataclasses import asdict

from django.contrib import messages
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse

from analysis.alerts.rules import CAUSAL_CALIBRATIONS, Rules
from analysis.core.errors import InputError
from analysis.core.wording import counted, listed
from analysis.estimators.registry import name_of
from analysis.report.blocks import Block, Section, Text
from analysis.report.render import blocks_html, table_csv
from webapp.accounts.routes import signed_in
from webapp.alerts.monitor_input import monitor_input, parts_with, tallies
from webapp.alerts.replay import replay_data
from webapp.alerts.rules import RulesForm, rules_of, set_rules
from webapp.alerts.summary import summary
from webapp.common.downloads import download
from webapp.stays.stay import stay_of, stays_of
from webapp.studies.access import fetch
from webapp.studies.conflicts import locked
from webapp.studies.models import Patient, Study


def alerts_page(request: HttpRequest, study_id: int) -> HttpResponse:
    study = fetch(request, Study, study_id)
    if request.method == "POST":
        with transaction.atomic():
            form = RulesForm(request.POST, initial=asdict(rules_of(locked(study))))
            if form.is_valid():
                set_rules(signed_in(request), study, Rules(**form.cleaned_data))
                messages.info(request, "The alert rules are saved.")
                return redirect("alerts", study.pk)
    rules = rules_of(study)
    blocks, progress = _results(study, rules)
    csv_url = reverse("alerts-csv", args=[study.pk])
    context = {
        "study": study,
        "tab": "alerts",
        "form": form if request.method == "POST" else RulesForm(initial=asdict(rules)),
        "blocks": blocks_html(blocks, lambda table: f"{csv_url}?table={table}"),
        "progress": progress,
    }
    return render(request, "alerts/alerts.html", context)


def alerts_csv(request: HttpRequest, study_id: int) -> HttpResponseBase:
    study = fetch(request, Study, study_id)
    blocks, progress = _results(study, rules_of(study))
    if progress:
        raise InputError("The alerts are still being counted. Open the study's Alerts page first.")
    for found in Section("", "", blocks).tables:
        if found.id == request.GET.get("table", "alerts"):
            return download(
                table_csv(found), study.name, f"{found.id}.csv", simulated=study.simulated
            )
    raise Http404


def replay_page(request: HttpRequest, patient_id: int) -> HttpResponse:
    patient = fetch(request, Patient, patient_id)
    stay, rules = stay_of(patient), rules_of(patient.study)
    parts = parts_with(stay, rules.method)
    context = {
        "study": patient.study,
        "patient": patient,
        "rules": rules,
        "calibration": CAUSAL_CALIBRATIONS[rules.calibration],
        "limits": [(kind.label, words) for kind, words in rules.worded().items()],
        "replay": replay_data(monitor_input(stay, rules), parts[0][0].start_s) if parts else None,
    }
    return render(request, "alerts/replay.html", context)


def _results(study: Study, rules: Rules) -> tuple[list[Block], tuple[int, int] | None]:
    """The tables, or else how many of how many patients have been counted so far."""
    everyone = stays_of(study.patients.all())
    stays = [stay for stay in everyone if parts_with(stay, rules.method)]
    needs = f"a waveform analysed with {name_of(rules.method)}"
    if not stays:
        return [
            Text(f"No patient has {needs}. Add one, or choose another method.", "warning")
        ], None
    found = tallies(study, stays, rules)
    if len(found) < len(stays):
        return [], (len(found), len(stays))
    blocks = summary(
        {stay.patient.label: found[stay.patient.pk] for stay in stays},
        [reverse("replay", args=[stay.patient.pk]) for stay in stays],
        rules,
    )
    if lacking := [stay.patient.label for stay in everyone if stay.patient.pk not in found]:
        words = (
            f"Left out for want of {needs}: {counted(len(lacking), 'patient')}, {listed(lacking)}."
        )
        blocks.insert(1, Text(words, "warning"))
    return blocks, None
