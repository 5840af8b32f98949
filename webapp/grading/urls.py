from webapp.accounts.routes import EDITOR, REVIEWER, VIEWER, route
from webapp.grading import views

urlpatterns = [
    route("studies/<int:study_id>/grading/", views.round_list, "grading", GET=VIEWER, POST=EDITOR),
    route("rounds/<int:round_id>/", views.round_page, "round", GET=VIEWER),
    route(
        "rounds/<int:round_id>/segments/<int:number>/",
        views.segment_page,
        "segment",
        GET=REVIEWER,
        POST=REVIEWER,
    ),
    route("rounds/<int:round_id>/close/", views.close_round, "close-round", POST=EDITOR),
    route("rounds/<int:round_id>/delete/", views.delete_round, "delete-round", POST=EDITOR),
    route(
        "rounds/<int:round_id>/<slug:table_id>.csv", views.round_table, "round-table", GET=VIEWER
    ),
]
