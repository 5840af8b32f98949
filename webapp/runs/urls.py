from webapp.accounts.routes import EDITOR, SIGNED_IN, VIEWER, route
from webapp.runs import views

urlpatterns = [
    route("methods/", views.methods, "methods", GET=SIGNED_IN),
    route("studies/<int:study_id>/run/", views.run_study, "run-study", GET=VIEWER, POST=EDITOR),
]
