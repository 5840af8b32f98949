from django.contrib.auth.views import LogoutView

from webapp.accounts import administration, passwords, single_sign_on, views
from webapp.accounts.routes import ADMIN, BY_LINK, PUBLIC, SIGNED_IN, route

urlpatterns = [
    route("sign-in/", views.sign_in, "sign-in", GET=PUBLIC, POST=PUBLIC),
    route("sign-out/", LogoutView.as_view(), "sign-out", POST=SIGNED_IN),
    route("sign-up/", views.sign_up, "sign-up", GET=PUBLIC, POST=PUBLIC),
    route("single-sign-on/", single_sign_on.start_sign_in, "single-sign-on", GET=PUBLIC),
    route(
        "single-sign-on/return/", single_sign_on.finish_sign_in, "single-sign-on-return", GET=PUBLIC
    ),
    route("password/", passwords.forgotten_password, "forgotten-password", GET=PUBLIC, POST=PUBLIC),
    route(
        "password/<str:uidb64>/<str:token>/",
        passwords.ResetPassword.as_view(),
        "reset-password",
        GET=BY_LINK,
        POST=BY_LINK,
    ),
    route("account/", views.account, "account", GET=SIGNED_IN, POST=SIGNED_IN),
    route(
        "account/password/",
        passwords.change_password,
        "change-password",
        GET=SIGNED_IN,
        POST=SIGNED_IN,
    ),
    route("accounts/", administration.account_list, "accounts", GET=ADMIN, POST=ADMIN),
    route("accounts/<int:user_id>/", administration.change_account, "change-account", POST=ADMIN),
]
