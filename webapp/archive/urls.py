from webapp.accounts.routes import OWNER, SIGNED_IN, route
from webapp.archive import views

urlpatterns = [
    route("studies/<int:study_id>/archive/", views.export, "export-study", POST=OWNER),
    route("import/", views.import_page, "import-study", GET=SIGNED_IN, POST=SIGNED_IN),
    route(
        "import/<int:archive_id>/",
        views.archive_upload,
        "archive-upload",
        GET=OWNER,
        PUT=OWNER,
        POST=OWNER,
    ),
    route(
        "import/<int:archive_id>/cancel/",
        views.cancel_archive_upload,
        "cancel-archive-upload",
        POST=OWNER,
    ),
]
