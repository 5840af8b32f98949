from webapp.accounts.routes import REVIEWER, VIEWER, route
from webapp.cases import event_views

urlpatterns = [
    route(
        "cases/<int:patient_id>/events/",
        event_views.event_panel,
        "case-events",
        GET=VIEWER,
        POST=REVIEWER,
    ),
    route(
        "cases/<int:patient_id>/events.csv", event_views.patient_csv, "case-events-csv", GET=VIEWER
    ),
    route(
        "events/<int:event_id>/", event_views.edit_event, "edit-event", GET=REVIEWER, POST=REVIEWER
    ),
    route("events/<int:event_id>/delete/", event_views.delete_event, "delete-event", POST=REVIEWER),
    route("studies/<int:study_id>/events/", event_views.study_events, "study-events", GET=VIEWER),
    route(
        "studies/<int:study_id>/events.csv", event_views.study_csv, "study-events-csv", GET=VIEWER
    ),
]
