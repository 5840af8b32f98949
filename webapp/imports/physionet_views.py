"""The pages that import from PhysioNet and show the results of a scan."""

from django import forms
from django.conf import settings
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render

from analysis.core.errors import InputError
from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.imports.physionet import start_import, start_scan
from webapp.imports.physionet_client import checked_path
from webapp.records.models import Scan
from webapp.studies.access import fetch
from webapp.studies.models import Study


class PhysioNetForm(forms.Form):
    database = forms.RegexField(
        r"^[a-z0-9][a-z0-9_-]*/[0-9]+(\.[0-9]+)*\Z",
        max_length=100,
        strip=True,
        label="Database and version",
        help_text="As in its address, for example mimic3wdb-matched/1.0.",
        error_messages={"invalid": "Give a name and a version, such as mimic3wdb-matched/1.0."},
    )
    records = forms.CharField(
        required=False,
        widget=forms.Textarea(attrs={"rows": 6}),
        help_text=(
            "One a line, such as p00/p000020/p000020-2183-04-28-17-47. "
            "A folder, such as p00/p000020/, stands for every record in it."
        ),
    )

    def clean_records(self) -> list[str]:
        ticked = self.data.getlist("record")  # type: ignore[attr-defined]
        try:
            names = [
                checked_path(name) for name in (*self.cleaned_data["records"].split(), *ticked)
            ]
        except InputError as error:
            raise forms.ValidationError(str(error)) from None
        if not names and "scan" not in self.data:
            raise forms.ValidationError("Name at least one record to import.")
        return names


def physionet_page(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Show the PhysioNet form, or start the scan or the import that it asks for."""
    study = fetch(request, Study, study_id)
    if not settings.PHYSIONET_URL:
        raise Http404
    form = PhysioNetForm(request.POST or None)
    if form.is_valid():
        if "scan" in request.POST:
            return redirect(start_scan(study, **form.cleaned_data))
        return redirect(start_import(study, signed_in(request), **form.cleaned_data))
    scans = study.scans.select_related("job").defer("results", "records").order_by("-pk")[:20]
    context = {
        "study": study,
        "tab": "upload",
        "form": form,
        "scans": scans,
        "address": settings.PHYSIONET_URL,
    }
    return render(request, "imports/physionet.html", context)


def scan_page(request: RoutedRequest, scan_id: int) -> HttpResponse:
    """Show a scan's results, first the records with both arterial pressure and cardiac output."""
    scan = fetch(request, Scan, scan_id, "job")
    results = [
        result | {"fits": bool(result["arterial"] and result["output"])} for result in scan.results
    ]
    context = {
        "study": scan.study,
        "tab": "upload",
        "scan": scan,
        "results": sorted(results, key=lambda result: not result["fits"]),
        "fitting": sum(result["fits"] for result in results),
    }
    return render(request, "imports/scan.html", context)
