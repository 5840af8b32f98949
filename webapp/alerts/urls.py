from webapp.accounts.routes import EDITOR, VIEWER, route
from webapp.alerts import views

urlpatterns = [
    route("studies/<int:study_id>/alerts/", views.alerts_page, "alerts", GET=VIEWER, POST=EDITOR),
    route("studies/<int:study_id>/alerts.csv", views.alerts_csv, "alerts-csv", GET=VIEWER),
    route("cases/<int:patient_id>/replay/", views.replay_page, "replay", GET=VIEWER),
]
