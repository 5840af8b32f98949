from webapp.accounts.routes import EDITOR, VIEWER, route
from webapp.jobs import views

urlpatterns = [
    route("studies/<int:study_id>/progress/", views.study_progress, "study-progress", GET=VIEWER),
    route("studies/<int:study_id>/cancel/", views.cancel_all, "cancel-all", POST=EDITOR),
    route("studies/<int:study_id>/retry/", views.retry_all, "retry-all", POST=EDITOR),
    route("jobs/<int:job_id>/", views.job_progress, "job", GET=VIEWER),
    route("jobs/<int:job_id>/cancel/", views.cancel_job, "cancel-job", POST=EDITOR),
    route("jobs/<int:job_id>/retry/", views.retry_job, "retry-job", POST=EDITOR),
]
