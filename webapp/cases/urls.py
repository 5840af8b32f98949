from webapp.accounts.routes import EDITOR, VIEWER, route
from webapp.cases import diagnostics, downloads, edit_views, views

_METHOD = "cases/<int:patient_id>/methods/<slug:method_id>"

urlpatterns = [
    route("cases/<int:patient_id>/", views.case_page, "case", GET=VIEWER),
    route("cases/<int:patient_id>/chart/", views.chart, "case-chart", GET=VIEWER),
    route("cases/<int:patient_id>/references/", views.reference_list, "references", GET=VIEWER),
    route("cases/<int:patient_id>/in-cohort/", views.in_cohort, "case-in-cohort", GET=VIEWER),
    route("cases/<int:patient_id>/edit/", edit_views.edit_patient, "edit-patient", POST=EDITOR),
    route(
        "cases/<int:patient_id>/delete/", edit_views.delete_patient, "delete-patient", POST=EDITOR
    ),
    route(
        "cases/<int:patient_id>/references/new/",
        edit_views.add_reference,
        "add-reference",
        POST=EDITOR,
    ),
    route("cases/<int:patient_id>/beats.csv", downloads.beats, "case-beats", GET=VIEWER),
    route("cases/<int:patient_id>/trends.csv", downloads.trends, "case-trends", GET=VIEWER),
    route("cases/<int:patient_id>/pairs.csv", downloads.pairs, "case-pairs", GET=VIEWER),
    route("cases/<int:patient_id>/runs.json", downloads.runs, "case-runs", GET=VIEWER),
    route(
        "references/<int:point_id>/",
        edit_views.edit_reference,
        "edit-reference",
        GET=EDITOR,
        POST=EDITOR,
    ),
    route(
        "references/<int:point_id>/delete/",
        edit_views.delete_reference,
        "delete-reference",
        POST=EDITOR,
    ),
    route(
        "cases/<int:patient_id>/others/new/",
        edit_views.add_secondary_reference,
        "add-other",
        POST=EDITOR,
    ),
    route(
        "others/<int:other_id>/",
        edit_views.edit_secondary_reference,
        "edit-other",
        GET=EDITOR,
        POST=EDITOR,
    ),
    route(
        "others/<int:other_id>/delete/",
        edit_views.delete_secondary_reference,
        "delete-other",
        POST=EDITOR,
    ),
    route(
        "records/<int:record_id>/delete/", edit_views.delete_record, "delete-record", POST=EDITOR
    ),
    route("cases/<int:patient_id>/findings.csv", downloads.findings, "case-findings", GET=VIEWER),
    route(
        "cases/<int:patient_id>/variability.csv",
        downloads.variability,
        "case-variability",
        GET=VIEWER,
    ),
    route(f"{_METHOD}/", diagnostics.diagnostics_page, "case-diagnostics", GET=VIEWER),
    route(f"{_METHOD}.csv", diagnostics.windows_csv, "case-windows", GET=VIEWER),
]
