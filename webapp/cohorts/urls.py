from webapp.accounts.routes import EDITOR, VIEWER, route
from webapp.cohorts import combination_views, secondary_views, views

_KIND = "studies/<int:study_id>/agreement/<slug:kind_id>/"
_COMBINATIONS = "studies/<int:study_id>/combinations/"
_COMBINATION = "combinations/<int:combination_id>/"

urlpatterns = [
    route(
        "studies/<int:study_id>/cohort/<slug:section_id>/", views.cohort_page, "cohort", GET=VIEWER
    ),
    route(
        "studies/<int:study_id>/cohort/<slug:section_id>/<slug:table_id>.csv",
        views.cohort_table,
        "cohort-table",
        GET=VIEWER,
    ),
    route(
        "studies/<int:study_id>/export/<str:name>", views.cohort_export, "cohort-export", GET=VIEWER
    ),
    route("studies/<int:study_id>/filters/", views.save_filter, "save-filter", POST=EDITOR),
    route("filters/<int:filter_id>/delete/", views.delete_filter, "delete-filter", POST=EDITOR),
    route(
        "studies/<int:study_id>/frozen/", views.frozen_list, "frozen-list", GET=VIEWER, POST=EDITOR
    ),
    route("frozen/<int:frozen_id>/delete/", views.delete_frozen, "delete-frozen", POST=EDITOR),
    route(
        "frozen/<int:frozen_id>/export/<str:name>", views.frozen_export, "frozen-export", GET=VIEWER
    ),
    route("frozen/<int:frozen_id>/<slug:section_id>/", views.frozen_page, "frozen", GET=VIEWER),
    route(
        "frozen/<int:frozen_id>/<slug:section_id>/<slug:table_id>.csv",
        views.frozen_table,
        "frozen-table",
        GET=VIEWER,
    ),
    route(_KIND, secondary_views.agreement_page, "other-agreement", GET=VIEWER),
    route(
        f"{_KIND}<slug:table_id>.csv", secondary_views.agreement_table, "other-table", GET=VIEWER
    ),
    route(_COMBINATIONS, combination_views.combination_list, "combinations", GET=VIEWER),
    route(f"{_COMBINATIONS}learn/", combination_views.learn, "learn-combination", POST=EDITOR),
    route(f"{_COMBINATIONS}upload/", combination_views.upload, "upload-combination", POST=EDITOR),
    route(f"{_COMBINATIONS}copy/", combination_views.copy, "copy-combination", POST=EDITOR),
    route(
        f"{_COMBINATION}combination.json",
        combination_views.combination_file,
        "combination-file",
        GET=VIEWER,
    ),
    route(f"{_COMBINATION}delete/", combination_views.delete, "delete-combination", POST=EDITOR),
]
