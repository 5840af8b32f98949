from webapp.accounts.routes import BY_LINK, EDITOR, OWNER, SIGNED_IN, VIEWER, route
from webapp.workspace import bin_views, data_views, member_views, views
from webapp.workspace.first_account import first_account

urlpatterns = [
    route("first-account/", first_account, "first-account", GET=BY_LINK, POST=BY_LINK),
    route("", views.study_list, "studies", GET=SIGNED_IN, POST=SIGNED_IN),
    route("demo/", views.demo, "demo", POST=SIGNED_IN),
    route("studies/<int:study_id>/", views.study_page, "study", GET=VIEWER),
    route(
        "studies/<int:study_id>/settings/",
        views.study_settings,
        "study-settings",
        GET=EDITOR,
        POST=OWNER,
    ),
    route("studies/<int:study_id>/delete/", views.delete_study, "delete-study", POST=OWNER),
    route(
        "studies/<int:study_id>/methods/delete/", views.delete_method, "delete-method", POST=EDITOR
    ),
    route("studies/<int:study_id>/data/", data_views.data_page, "study-data", GET=VIEWER),
    route("studies/<int:study_id>/history/", views.history_page, "history", GET=VIEWER),
    route(
        "studies/<int:study_id>/members/",
        member_views.member_list,
        "members",
        GET=VIEWER,
        POST=OWNER,
    ),
    route("studies/<int:study_id>/leave/", member_views.leave, "leave-study", POST=VIEWER),
    route("members/<int:member_id>/role/", member_views.change_role, "change-role", POST=OWNER),
    route(
        "members/<int:member_id>/remove/", member_views.remove_member, "remove-member", POST=OWNER
    ),
    route(
        "invitations/<int:invitation_id>/revoke/",
        member_views.revoke_invitation,
        "revoke-invitation",
        POST=OWNER,
    ),
    route(
        "join/<str:secret>/", member_views.invitation_page, "invitation", GET=BY_LINK, POST=BY_LINK
    ),
    route("studies/<int:study_id>/bin/", bin_views.bin_page, "bin", GET=EDITOR),
    route("studies/<int:study_id>/bin/empty/", bin_views.empty, "empty-bin", POST=OWNER),
    route("bin/<int:entry_id>/restore/", bin_views.restore, "restore", POST=EDITOR),
    route(
        "bin/studies/<int:binned_id>/restore/", bin_views.restore_study, "restore-study", POST=OWNER
    ),
    route("bin/studies/<int:binned_id>/delete/", bin_views.purge_study, "purge-study", POST=OWNER),
]
