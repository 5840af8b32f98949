"""A study's agreement pages for each kind of secondary reference."""

from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.urls import reverse

from analysis.core.reference_kinds import SECONDARY_KINDS, FromOutput
from analysis.report.blocks import Section
from analysis.report.secondary_references import secondary_section
from webapp.accounts.routes import RoutedRequest
from webapp.cohorts.kept import Kept
from webapp.cohorts.layout import section_layout
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.cohorts.views import render_waiting
from webapp.common.downloads import download_table
from webapp.stays.pairing import cached_secondary_pairs
from webapp.stays.stay import stays_of
from webapp.studies.access import fetch
from webapp.studies.models import Study


def agreement_page(request: RoutedRequest, study_id: int, kind_id: str) -> HttpResponse:
    """Show how the methods agree with one kind of secondary reference."""
    study = fetch(request, Study, study_id)
    parameters = AnalysisParameters.from_query(request.GET)
    outcome = secondary_agreement.ask(study, _known(kind_id), parameters)
    query = request.GET.urlencode()

    def csv_url(table_id: str) -> str:
        return f"{reverse('other-table', args=[study.pk, kind_id, table_id])}?{query}"

    context = {
        "study": study,
        "tab": kind_id,
        "outcome": outcome,
        "is_calibrated": isinstance(SECONDARY_KINDS[kind_id].compared_with, FromOutput),
    }
    if outcome.value is None:
        return render_waiting(request, context)
    context |= section_layout(outcome.value, csv_url)
    return render(request, "cohorts/secondary_references.html", context | parameters.controls())


def agreement_table(
    request: RoutedRequest, study_id: int, kind_id: str, table_id: str
) -> HttpResponseBase:
    """Send one table of that kind's agreement page as CSV."""
    study = fetch(request, Study, study_id)
    section = secondary_agreement.wait(
        study, _known(kind_id), AnalysisParameters.from_query(request.GET)
    )
    return download_table(section, table_id, study.name, simulated=study.simulated)


def _known(kind_id: str) -> str:
    if kind_id not in SECONDARY_KINDS:
        raise Http404
    return kind_id


@Kept
def secondary_agreement(
    reading: StudyReading, kind_id: str, parameters: AnalysisParameters
) -> Section:
    """Return the section that compares the methods with one kind of secondary reference."""
    stays = stays_of(reading.study.patients.filter(other_references__kind=kind_id).distinct())
    pages = {stay.patient.label: stay.patient.get_absolute_url() for stay in stays}
    return secondary_section(
        SECONDARY_KINDS[kind_id],
        cached_secondary_pairs(stays, parameters.pairing),
        parameters.comparison,
        parameters.method,
        lambda patient, time_s, _key: f"{pages[patient]}?at={time_s:.10g}",
    )
