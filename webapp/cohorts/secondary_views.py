"""A study's agreement pages for wedge pressure and stroke volume."""

from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.urls import reverse

from analysis.core.reference_kinds import OTHER_KINDS
from analysis.report.blocks import Section
from analysis.report.render import blocks_html, table_csv
from analysis.report.secondary_references import other_section
from webapp.cohorts.parameters import View
from webapp.common.downloads import download
from webapp.stays.pairing import other_pairs_of
from webapp.stays.stay import stays_of
from webapp.studies.access import fetch
from webapp.studies.models import Study


def agreement_page(request: HttpRequest, study_id: int, kind_id: str) -> HttpResponse:
    study, view = fetch(request, Study, study_id), View.of(request.GET)
    section, query = _section(study, kind_id, view), request.GET.urlencode()

    def csv_url(table_id: str) -> str:
        return f"{reverse('other-table', args=[study.pk, kind_id, table_id])}?{query}"

    context = {
        "study": study,
        "tab": "others",
        "kinds": OTHER_KINDS.values(),
        "section": section,
        "blocks": blocks_html(section.blocks, csv_url),
    }
    return render(request, "cohorts/secondary_references.html", context | view.controls())


def agreement_table(
    request: HttpRequest, study_id: int, kind_id: str, table_id: str
) -> HttpResponseBase:
    study = fetch(request, Study, study_id)
    for table in _section(study, kind_id, View.of(request.GET)).tables:
        if table.id == table_id:
            name = f"{table_id}.csv"
            return download(table_csv(table), study.name, name, simulated=study.simulated)
    raise Http404


def _section(study: Study, kind_id: str, view: View) -> Section:
    if kind_id not in OTHER_KINDS:
        raise Http404
    stays = stays_of(study.patients.filter(other_references__kind=kind_id).distinct())
    pages = {stay.patient.label: stay.patient.get_absolute_url() for stay in stays}
    return other_section(
        OTHER_KINDS[kind_id],
        other_pairs_of(stays, view.pairing),
        view.comparison,
        view.method,
        lambda patient, time_s: f"{pages[patient]}?at={time_s:.10g}",
    )
