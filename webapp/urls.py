"""Each package with pages lists its own routes, with who may use each of their methods."""

from django.urls import include, path

urlpatterns = [
    path("", include("webapp.accounts.urls")),
    path("", include("webapp.workspace.urls")),
    path("", include("webapp.archive.urls")),
    path("", include("webapp.jobs.urls")),
    path("", include("webapp.imports.urls")),
    path("", include("webapp.runs.urls")),
    path("", include("webapp.cases.urls")),
    path("", include("webapp.cases.event_urls")),
    path("", include("webapp.cohorts.urls")),
    path("", include("webapp.reviews.urls")),
    path("", include("webapp.grading.urls")),
    path("", include("webapp.alerts.urls")),
    path("", include("webapp.api.urls")),
    path("", include("webapp.server.urls")),
]
