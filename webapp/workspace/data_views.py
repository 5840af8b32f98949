"""The page that says what a study holds."""

from django.db.models import Count, Sum
from django.http import HttpResponse
from django.shortcuts import render

from analysis.core.reference_kinds import SECONDARY_KINDS
from webapp.accounts.routes import RoutedRequest
from webapp.records.models import Event, OtherReference, Record, ReferencePoint, Series, Upload
from webapp.studies.access import fetch
from webapp.studies.models import Study

_MOST_UPLOADS = 20


def data_page(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Count each kind of data in the study, and list its latest uploads."""
    study = fetch(request, Study, study_id)
    own = {"patient__study": study}
    counts = {"count": Count("pk"), "patients": Count("patient", distinct=True)}
    references = ReferencePoint.objects.filter(**own)
    secondary = OtherReference.objects.filter(**own)
    uploads = study.uploads.select_related("user").defer("preview", "answers")
    context = {
        "study": study,
        "tab": "data",
        "patient_count": study.patients.count(),
        "records": Record.objects.filter(**own).aggregate(**counts, total_s=Sum("duration_s")),
        "references": references.aggregate(**counts),
        "tabled": references.filter(imported__isnull=False).aggregate(**counts),
        "series": Series.objects.filter(**own).aggregate(**counts),
        "events": Event.objects.filter(**own).aggregate(**counts),
        "secondary": [
            (kind, secondary.filter(kind=kind.id).aggregate(**counts))
            for kind in SECONDARY_KINDS.values()
        ],
        "uploads": uploads.annotate(file_count=Count("files"), size=Sum("files__size")).order_by(
            "-pk"
        )[:_MOST_UPLOADS],
        "imported": Upload.State.IMPORTED,
    }
    return render(request, "workspace/data.html", context)
